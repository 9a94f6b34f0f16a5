// All that the client library knows about its process.
//
// Two locks, taken in this order, with signals blocked:
//   layout_lock  One thread at a time maps, unmaps, moves or forks. Held across calls to the
//   daemon. table_lock   Guards the regions and the connections' descriptors. Never held alone
//   while waiting
//                for the driver, which may be waiting for this process's service thread.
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

    /// Call with table_lock held.
    RegionTable& regions();
    /// Call with table_lock held alone.
    void add_region(const Region& region);

    /// Whether any of these addresses may be device memory. Takes no lock unless they are close.
    bool touches_device(Span span);

    /// False in a child that was made without the fork handlers. It has a copy of the table, or
    /// shares it, but the mappings are its parent's.
    bool is_own() const { return process_ == ::getpid(); }
    /// As `!is_own()`, but false before anything has been mapped.
    bool is_a_parents() const { return process_ != 0 && !is_own(); }
    void follow_fork() { process_ = ::getpid(); }
    /// Before the first mapping, with both locks held. Forgets what a parent has left in the table.
    void take_possession();

private:
    std::atomic<pid_t> process_{0};
    // Bounds of every region that there has been.
    std::atomic<std::uintptr_t> lowest_{UINTPTR_MAX};
    std::atomic<std::uintptr_t> highest_{0};
};

/// Holds the layout lock.
class LayoutChange {
    SignalsBlocked blocked_;
    std::lock_guard<SharedMutex> guard_{Library::get().layout_lock};
};

/// Holds the table lock alone.
class TableChange {
    SignalsBlocked blocked_;
    std::lock_guard<SharedMutex> guard_{Library::get().table_lock};
};

/// Shares the table lock.
class TableView {
    SignalsBlocked blocked_;
    std::shared_lock<SharedMutex> guard_{Library::get().table_lock};
};

inline Span span_of(const void* address, std::size_t length) {
    const auto begin = reinterpret_cast<std::uintptr_t>(address);
    return {begin, begin + length};
}

} // namespace devmap::client
