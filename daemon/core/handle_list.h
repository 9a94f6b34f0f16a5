#pragma once

#include "daemon/core/handle.h"

#include <map>

namespace devmap::core {

/// The handles of one mapping, in ascending order.
template <std::derived_from<Handle> H>
class HandleList {
public:
    using Pointer = std::shared_ptr<H>;

    void add(Pointer handle) {
        const DeviceOffset end = handle->pages.end;
        by_end_.emplace(end, std::move(handle));
    }
    void remove(const Handle& handle) { by_end_.erase(handle.pages.end); }

    Pointer first_in(PageRange pages) const {
        const auto entry = by_end_.upper_bound(pages.begin);
        return entry != by_end_.end() && entry->second->pages.overlaps(pages) ? entry->second
                                                                              : nullptr;
    }
    Pointer at(DeviceOffset offset) const { return first_in(PageRange::of(offset, 1)); }

    /// `visit` may sleep, and the list may change meanwhile.
    void for_each(PageRange pages, auto visit) const {
        while (const Pointer handle = first_in(pages)) {
            pages.begin = handle->pages.end;
            visit(handle);
        }
    }

    bool empty() const { return by_end_.empty(); }
    std::size_t size() const { return by_end_.size(); }

private:
    std::map<DeviceOffset, Pointer> by_end_;
};

constexpr PageRange all_pages{DeviceOffset{0}, DeviceOffset{UINT64_MAX}};

} // namespace devmap::core
