#pragma once

#include "daemon/ddi/device/state.h"
#include "daemon/ddi/services/resources.h"

struct ddi_dma_handle final : devmap::ddi::Resource {
    static constexpr const char* noun = "a DMA handle";

    struct Window {
        std::size_t offset = 0, size = 0;
        std::vector<ddi_dma_cookie_t> cookies;
    };

    ddi_dma_handle(devmap::ddi::Device& owner, const ddi_dma_attr_t& attributes)
        : Resource("ddi_dma_alloc_handle"), owner(owner), attributes(attributes) {}

    /// Null, after reporting a bug in `call`, if it is stale.
    static ddi_dma_handle* checked(ddi_dma_handle* handle, const char* call);

    const devmap::ddi::Device* device() const override { return &owner; }
    void stop() override { unbind(); }

    bool is_bound() const { return !windows.empty(); }
    const std::vector<ddi_dma_cookie_t>& cookies() const { return windows.at(window).cookies; }
    void move_to_window(std::size_t number, ddi_dma_cookie_t* first, uint_t* count);
    void unbind();

    devmap::ddi::Device& owner;
    const ddi_dma_attr_t attributes;
    std::uint64_t address = 0;
    std::vector<Window> windows;
    std::size_t window = 0, next_cookie = 0;
};
