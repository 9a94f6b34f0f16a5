// Memory for DMA. It is of the kind that clients can be given.
#include "common/error.h"
#include "daemon/ddi/bus/dma_handle.h"
#include "daemon/ddi/device/access_handle.h"
#include "daemon/ddi/services/services.h"
#include "daemon/os/log.h"

using namespace devmap;
using namespace devmap::ddi;

namespace {

/// As a cache line is, and so what illumos rounds a length up to.
constexpr std::size_t dma_memory_unit = 64;

struct DmaMemory final : AccessHandle {
    static constexpr const char* noun = "the handle of memory for DMA";
    using AccessHandle::AccessHandle;

    void stop() override {
        handle->device->state().bus.dma_memory.erase(handle->bytes.data());
        AccessHandle::stop();
    }
};

} // namespace

std::shared_ptr<os::DeviceMemory> BusState::dma_memory_at(const void* address) const {
    const auto after = dma_memory.upper_bound(static_cast<const std::byte*>(address));
    if (after == dma_memory.begin())
        return nullptr;
    const auto& [start, memory] = *std::prev(after);
    return std::uintptr_t(address) - std::uintptr_t(start) < memory->bytes().size() ? memory
                                                                                    : nullptr;
}

int ddi_dma_mem_alloc(ddi_dma_handle_t handle, size_t length,
                      const ddi_device_acc_attr_t* attributes, uint_t /*flags*/,
                      int (* /*wait*/)(caddr_t), caddr_t /*arg*/, caddr_t* address,
                      size_t* real_length, ddi_acc_handle_t* access) try {
    if (ddi_dma_handle::checked(handle, __func__) == nullptr || length == 0 || length > PTRDIFF_MAX)
        return DDI_FAILURE;
    const std::size_t unit =
        std::max<std::size_t>(dma_memory_unit, handle->attributes.dma_attr_minxfer);
    const auto memory = os::DeviceMemory::allocate((length + unit - 1) / unit * unit);
    *access = AccessHandle::publish(
        std::make_unique<DmaMemory>(__func__, handle->owner, memory->bytes(), attributes));
    handle->owner.state().bus.dma_memory.emplace(memory->bytes().data(), memory);
    *address = reinterpret_cast<caddr_t>(memory->bytes().data());
    if (real_length != nullptr)
        *real_length = memory->bytes().size();
    return DDI_SUCCESS;
} catch (const std::exception& error) {
    // Descriptors are what runs out, and clients hold those, so waiting might never end.
    log::complain(fmt::format("ddi_dma_mem_alloc: {}", os::message_of(error)));
    return DDI_FAILURE;
}

void ddi_dma_mem_free(ddi_acc_handle_t* access) {
    if (services().resources.require<DmaMemory>(*access, __func__) == nullptr)
        return;
    const BusState& bus = (*access)->device->state().bus;
    const auto memory = bus.dma_memory_at((*access)->bytes.data());
    if (std::any_of(bus.addresses.bindings.begin(), bus.addresses.bindings.end(),
                    [&memory](const auto& each) { return each.second.keeper == memory; }))
        report_bug(__func__, "the memory is still bound, and lasts until it is not");
    services().resources.remove(std::exchange(*access, nullptr));
}
