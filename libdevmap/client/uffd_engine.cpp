// The client's half of the userfaultfd engine. The kernel tells the daemon of faults and of changes
// to the address space, so there is little to report. The region table may be out of date here.
#include "libdevmap/client/engine.h"
#include "libdevmap/client/event_guard.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/pages.h"
#include "libdevmap/client/sigbus.h"
#include "libdevmap/client/uffd_fork.h"
#include "libdevmap/client/watched_areas.h"
#include "libdevmap/os/userfaultfd.h"

namespace devmap::client {
namespace {

/// The mapping gets its protection only once it is watched: in a process that called mlockall, the
/// kernel would otherwise fill in every page at once.
int map_watched(AddressRange addresses, int protection, int userfaultfd, int memory,
                std::uint64_t file_offset) {
    if (const int error = map_inaccessible(addresses, memory, file_offset))
        return error;
    if (const int error = os::userfaultfd::watch(userfaultfd, addresses.begin, addresses.length()))
        return error;
    return set_protection(addresses, protection);
}

/// The new memory is made ready elsewhere and moved into place in one step, so that other threads
/// never find the pages inaccessible, or unwatched.
int replace_watched(AddressRange addresses, int protection, int userfaultfd, int memory,
                    std::uint64_t offset) {
    const long spare = reserve_addresses(0, addresses.length(), 0);
    if (spare < 0)
        return static_cast<int>(-spare);
    const AddressRange ready = range_of(reinterpret_cast<void*>(spare), addresses.length());
    // The addresses may be free through a raw munmap, which the daemon must hear of first.
    os::userfaultfd::wait_until_settled(userfaultfd);
    int error = map_watched(ready, protection, userfaultfd, memory, offset);
    if (error == 0 && os::system_call(SYS_mremap, spare, addresses.length(), addresses.length(),
                                      MREMAP_MAYMOVE | MREMAP_FIXED, addresses.begin) < 0)
        error = ENOMEM;
    if (error != 0)
        os::system_call(SYS_munmap, spare, addresses.length());
    return error;
}

/// An mremap may have put other pages at the address while the order was on its way. If the daemon,
/// which has heard of that by then, gives the same order again, it is the table that is out of
/// date.
bool is_in_doubt(const wire::Rebind& order) {
    static constinit wire::Rebind doubted{}; // Guarded by the layout lock.
    const Region* region = Library::get().regions().find(order.address);
    const bool agrees =
        region != nullptr && region->mapping == order.mapping &&
        region->offset + (order.address - region->addresses.begin) == order.pages.start;
    const wire::Rebind last = std::exchange(doubted, agrees ? wire::Rebind{} : order);
    return !agrees && (last.mapping != order.mapping || last.address != order.address ||
                       last.pages.start != order.pages.start);
}

int rebind_watched(const Connection& connection, const wire::Rebind& order, int memory) {
    const AddressRange addresses{order.address, order.address + order.pages.length};
    if (is_in_doubt(order))
        return EAGAIN;
    WatchedAreas maps(connection, connection.daemon());
    std::uintptr_t done = addresses.begin;
    while (done < addresses.end) {
        const auto area = maps.next();
        // A gap is an munmap that the daemon has yet to hear of.
        if (!area || area->addresses.begin > done)
            return EAGAIN;
        if (area->addresses.end <= done)
            continue;
        const AddressRange part{done, std::min(area->addresses.end, addresses.end)};
        if (const int error =
                replace_watched(part, area->protection, connection.userfaultfd(), memory,
                                order.file_offset + (part.begin - addresses.begin)))
            return error;
        done = part.end;
    }
    return 0;
}

class UffdEngine final : public Engine {
public:
    wire::Engine id() const override { return wire::uffd_engine; }
    std::string_view name() const override { return "uffd"; }

    int prepare(Connection& connection) const override {
        if (valgrind::is_running())
            return ENOTSUP; // It has no userfaultfd, and would print a warning.
        const int error = connection.watch();
        // A passing shortage is no reason to settle for a lesser engine.
        const bool is_passing =
            error == EMFILE || error == ENFILE || error == ENOMEM || error == EIO;
        return error == 0 || is_passing ? error : ENOTSUP;
    }

    int place(const Region& region, int memory, std::uint64_t file_offset) const override {
        return map_watched(region.addresses, region.protection, region.connection->userfaultfd(),
                           memory, file_offset);
    }

    int protect(const Region& region) const override {
        return set_protection(region.addresses, region.protection);
    }

    void evict_own(const Region& region) const override { evict_own_pages(region.addresses); }

    /// The target may be free through a raw munmap, whose event must not come after the move's.
    void before_move(const Region& region) const override {
        os::userfaultfd::wait_until_settled(region.connection->userfaultfd());
    }

    // The kernel reports these.
    void withdraw(const Region& /*region*/) const override {}
    void before_unmap(const Region& /*region*/) const override {}
    void after_move(const Region& /*region*/) const override {}

    int evict(Connection& connection, const wire::Evict& order) const override {
        std::uint64_t evicted = 0;
        Library::get().regions().for_each(order.mapping, order.pages, [&](const Region& part) {
            // The check matters: evicting whatever else is at a stale address would destroy it.
            if (os::userfaultfd::is_watched(connection.userfaultfd(), part.addresses.begin,
                                            part.addresses.length(),
                                            connection.lease().address()) &&
                evict_own_pages(part.addresses) == 0)
                evicted += part.addresses.length();
        });
        return evicted == order.pages.length ? 0 : ENOENT;
    }

    int rebind(const Connection& connection, const wire::Rebind& order, int memory) const override {
        int error = EAGAIN;
        const auto action = [&] { error = rebind_watched(connection, order, memory); };
        if (!run_guarded(connection, action)) {
            const Deadline deadline;
            action();
        }
        return error;
    }

    void bequeath(const Connection& connection, WatchedRuns runs) const override {
        bequeath_watched(connection, runs);
    }
    void take_back(const Connection& connection, WatchedRuns runs) const override {
        take_back_watched(connection, runs);
    }
    int inherit(Connection& connection, WatchedRuns runs) const override {
        return inherit_watched(connection, runs);
    }

    void abandon(const Connection& connection, std::uint64_t daemon, Events events) const override {
        WatchedAreas maps(connection, daemon);
        while (const auto area = maps.next()) {
            // Replacing a watched area would wait for ever. An access in this moment gets SIGSEGV.
            if (events == Events::unread && set_protection(area->addresses, PROT_NONE) == 0)
                os::userfaultfd::unwatch(connection.userfaultfd(), area->addresses.begin,
                                         area->addresses.length());
            refuse_all_accesses(area->addresses, area->protection);
            os::userfaultfd::wake(connection.userfaultfd(), area->addresses.begin,
                                  area->addresses.length());
        }
    }
};

} // namespace

const Engine& uffd_engine() {
    static constexpr UffdEngine engine;
    return engine;
}

} // namespace devmap::client
