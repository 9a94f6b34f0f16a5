// Carries mappings across fork.
//
// A child that simply inherited a mapping would reach the device with no faults at all, so mappings
// are MADV_DONTFORK. For one fork at a time, the handlers here have the daemon duplicate the
// handles, lift that mark, and make the child's pages invalid before fork returns in it. A child
// made without the handlers inherits nothing.
#include "libdevmap/client/abandon.h"
#include "libdevmap/client/asking.h"
#include "libdevmap/client/call.h"
#include "libdevmap/client/engine.h"
#include "libdevmap/client/layout.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/node_locks.h"
#include "libdevmap/client/pages.h"
#include "libdevmap/client/scratch.h"
#include "libdevmap/client/service.h"
#include "libdevmap/client/sigbus.h"
#include "libdevmap/client/windows.h"

#include <pthread.h>

namespace devmap::client {
namespace {

/// What one connection's child-to-be needs.
class Bequest {
public:
    bool is_made() const { return socket_ >= 0; }
    os::Descriptor take_socket() { return os::Descriptor(std::exchange(socket_, -EBADF)); }

    WatchedRuns watched() const { return watched_.items(); }

    void make(Connection& connection) {
        // Files that the daemon lends may take the free places first.
        constexpr timespec moment{.tv_nsec = 2'000'000};
        for (int attempts = 1; try_to_make(connection) == EMFILE && attempts < 50; ++attempts) {
            if (!connection.spares.give_up())
                os::system_call(SYS_nanosleep, &moment, nullptr);
        }
    }

    /// Why there is none, or 0.
    int error = 0;

private:
    int try_to_make(Connection& connection) {
        watched_.clear();
        bool has_all = true;
        Call call({&connection});
        const long result = call.make<wire::Watched>(wire::Fork{}, [&](const wire::Watched& run) {
            has_all = has_all && watched_.add(run.addresses);
        });
        if (result == 0 && has_all)
            socket_ = call.attachment.release();
        error = result != 0 ? static_cast<int>(-result) : std::max(-socket_, 0);
        return error;
    }

    int socket_ = -EBADF;
    Growing<wire::Range> watched_;
};

// Guarded by the layout lock, which is held from the first handler to the last.
constinit std::array<Bequest, std::tuple_size_v<decltype(Library::connections)>> bequests;
constinit SignalBits mask_before_fork = 0;

void for_each_connection(auto visit) {
    for (std::size_t i = 0; i < bequests.size(); ++i)
        visit(Library::get().connections[i], bequests[i]);
}

void before_fork() {
    Library& library = Library::get();
    const SignalBits old_mask = SignalsBlocked::block();
    library.let_service_go_first();
    library.layout_lock.lock();
    mask_before_fork = old_mask;
    for_each_connection([](Connection& connection, Bequest& bequest) {
        if (!connection.is_attached())
            return;
        // A starting thread may hold a sanitizer's locks, and the child needs those for its own.
        while (connection.thread_is_starting == 1)
            sleep_while(connection.thread_is_starting, 1);
        bool has_mappings = false;
        Library::get().regions().for_each_of(
            connection, [&has_mappings](const Region&) { has_mappings = true; });
        if (has_mappings && connection.is_usable())
            bequest.make(connection);
    });
    library.table_lock.lock_shared();
    suspend_windows();
    for_each_connection([](const Connection& connection, Bequest& bequest) {
        if (const int error = std::exchange(bequest.error, 0))
            connection.tell(wire::Trouble::cannot_bequeath, error);
        if (!bequest.is_made())
            return;
        for (const Engine* engine : Engine::all())
            engine->bequeath(connection, bequest.watched());
    });
}

void in_parent() {
    resume_windows();
    for_each_connection([](Connection& connection, Bequest& bequest) {
        if (!bequest.take_socket())
            return;
        for (const Engine* engine : Engine::all())
            engine->take_back(connection, bequest.watched());
        connection.spares.restock();
    });
    const SignalBits old_mask = mask_before_fork;
    Library::get().table_lock.unlock_shared();
    Library::get().layout_lock.unlock();
    change_mask(SIG_SETMASK, old_mask);
}

/// Returns 0 once every page is invalid and the daemon is ready for the faults, or else an errno.
int take_over(Connection& connection, const Bequest& bequest) {
    int error = connection.attach();
    for (const Engine* engine : Engine::all()) {
        if (error == 0)
            error = engine->inherit(connection, bequest.watched());
    }
    return error;
}

/// Fills the holes where the parent has regions that this child did not inherit, so that they give
/// SIGBUS and no other mapping takes their place.
void refuse_uninherited(const Connection& connection, bool only_added_pages) {
    Library::get().regions().for_each_of(connection, [only_added_pages](const Region& region) {
        if (only_added_pages && region.mapping != 0)
            return;
        if (reserve_addresses(region.addresses.begin, region.addresses.length(),
                              MAP_FIXED_NOREPLACE) >= 0)
            refuse_all_accesses(region.addresses, region.protection);
        Library::get().regions().erase(region.addresses);
    });
}

void in_child() {
    Library& library = Library::get();
    library.table_lock.reset();
    Asker::atomic_lock.reset();
    library.follow_fork();
    resume_windows();
    forget_record_locks();
    for_each_connection([](Connection& connection, const Bequest& bequest) {
        if (connection.is_attached())
            refuse_uninherited(connection, bequest.is_made());
    });
    for_each_connection([](Connection& connection, Bequest& bequest) {
        const bool is_heir = bequest.is_made();
        connection.start_over(bequest.take_socket());
        if (!is_heir)
            return;
        if (const int error = take_over(connection, bequest)) {
            connection.tell(wire::Trouble::cannot_inherit, error);
            const std::uint64_t daemon = connection.daemon();
            connection.close();
            refuse_mappings_of(connection, daemon);
        } else {
            start_service(connection);
        }
    });
    if (library.has_mapped()) {
        library.regions().for_each([](const Region& region) {
            if (region.is_kept_from_children)
                unmap(reinterpret_cast<void*>(region.addresses.begin), region.addresses.length());
        });
    }
    library.layout_lock.unlock();
    change_mask(SIG_SETMASK, mask_before_fork);
}

/// Early, so that our handlers are the last to run before the fork and the first after it.
[[gnu::constructor(101)]] void register_handlers() {
    ::pthread_atfork(before_fork, in_parent, in_child);
}

} // namespace
} // namespace devmap::client
