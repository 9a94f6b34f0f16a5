#pragma once

#include "daemon/core/engine.h"
#include "daemon/engine/link.h"

namespace devmap::engine {

/// Has the client put the handle's backing behind `pages`. `order` says where they are.
inline core::Attempt order_rebind(OrderQueue& orders, core::Handle& handle, wire::Rebind order,
                                  PageRange pages) {
    const core::Backing backing = handle.backing;
    const std::uint64_t rebindings = handle.rebindings;
    order.pages = to_wire(pages);
    order.file_offset = backing.memory->file_offset() + handle.memory_offset(pages.begin);
    const int error = *OrderQueue::Question(orders, order, backing.memory).answer();
    if (error != 0)
        return error == EAGAIN || error == EMFILE ? core::Attempt::not_yet : core::Attempt::failed;
    // The driver may have remapped again meanwhile.
    if (handle.rebindings == rebindings)
        handle.stale.remove(pages);
    return core::Attempt::done;
}

} // namespace devmap::engine
