// All that the client library knows about its process.
//
// There are two locks. A thread takes them in this order, and only with signals blocked.
//
// layout_lock lets one thread at a time map, unmap, move or fork. It is held across calls to the
// daemon, and so for as long as the driver likes.
//
// table_lock guards the regions and the connections' descriptors. The service thread shares it for
// each order. So no thread may hold it exclusively while it waits for the driver, which may itself
// be waiting for that service thread.
#pragma once

#include "libdevmap/client/connection.h"
#include "libdevmap/client/locks.h"
#include "libdevmap/client/region_table.h"
#include "libdevmap/client/signal_mask.h"

#include <mutex>
#include <shared_mutex>

namespace devmap::client {

class Library {
public:
    /// Ready at any time: before constructors have run, and after destructors.
    static Library& get();

    /// Daemons that one process can use at once.
    std::array<Connection, 8> connections;
    SharedMutex layout_lock;
    SharedMutex table_lock;
    std::atomic<std::uint64_t> last_mapping{0};

    /// For the service thread, which may not wait for the layout lock. If it fails, the daemon
    /// sends the order again, and meanwhile `let_service_go_first` keeps the lock free.
    bool try_layout_lock_for_order();
    /// Before the layout lock is taken. Threads that map without a pause would starve a rebind.
    void let_service_go_first();

    /// Call with table_lock held.
    RegionTable& regions();
    /// Call with table_lock held exclusively.
    void add_region(const Region& region);

    bool has_mapped() const { return highest_ != 0; }
    /// Whether any of these addresses may be device memory. Takes no lock unless they are close.
    bool touches_device(AddressRange addresses);

    /// Whether the table describes this process. It does not in a child that was made without the
    /// fork handlers: that has a copy of the table, or shares it, but the mappings are its
    /// parent's.
    bool is_own() const { return process_ == ::getpid(); }
    /// As `!is_own()`, but false before anything has been mapped.
    bool is_a_parents() const { return process_ != 0 && !is_own(); }
    void follow_fork() {
        process_ = ::getpid();
        order_wants_layout_ = 0;
    }
    /// Before the first mapping, with both locks held. Forgets what a parent has left in the table.
    void take_possession();

private:
    std::atomic<pid_t> process_{0};
    Futex order_wants_layout_{0};
    // Bounds of every region that there has been.
    std::atomic<std::uintptr_t> lowest_{UINTPTR_MAX};
    std::atomic<std::uintptr_t> highest_{0};
};

/// Holds the layout lock.
class LayoutChange {
public:
    LayoutChange() {
        Library::get().let_service_go_first();
        guard_.lock();
    }

private:
    SignalsBlocked blocked_;
    std::unique_lock<SharedMutex> guard_{Library::get().layout_lock, std::defer_lock};
};

/// Holds the table lock exclusively.
class TableChange {
    SignalsBlocked blocked_;
    std::lock_guard<SharedMutex> guard_{Library::get().table_lock};
};

/// Shares the table lock.
class TableView {
    SignalsBlocked blocked_;
    std::shared_lock<SharedMutex> guard_{Library::get().table_lock};
};

inline AddressRange range_of(const void* address, std::size_t length) {
    const auto begin = reinterpret_cast<std::uintptr_t>(address);
    return {begin, begin + length};
}

} // namespace devmap::client
