#pragma once

#include "daemon/engine/lease_check.h"
#include "daemon/engine/order_queue.h"
#include "daemon/engine/peer.h"
#include "daemon/engine/proc_thread_watch.h"
#include "libdevmap/wire/terms.h"

namespace devmap::engine {

/// What the daemon has of one client. An engine keeps a copy, since it can outlast the connection.
struct Link {
    Link(os::Descriptor socket, const wire::Terms& terms)
        : terms(terms), orders(std::make_shared<OrderQueue>(std::move(socket), peer)) {}

    wire::Terms terms;
    std::shared_ptr<Peer> peer = std::make_shared<Peer>();
    std::shared_ptr<ProcThreadWatch> threads = std::make_shared<ProcThreadWatch>(peer);
    std::shared_ptr<OrderQueue> orders;
    std::shared_ptr<LeaseCheck> lease = std::make_shared<LeaseCheck>(orders);
};

inline wire::Range to_wire(PageRange pages) {
    return {raw(pages.begin), pages.length()};
}

inline PageRange to_pages(wire::Range range) {
    return PageRange::of(DeviceOffset{range.start}, range.length);
}

} // namespace devmap::engine
