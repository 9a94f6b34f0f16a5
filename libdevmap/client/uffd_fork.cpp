// Carries userfaultfd mappings across a fork.
//
// The daemon says where they are. But another thread can unmap one with a raw system call at any
// moment, and put other memory in its place, so nothing here is done on that word alone. The usual
// case is checked with a system call or two for each area, and any other with the kernel's list.
#include "libdevmap/client/uffd_fork.h"

#include "libdevmap/client/library.h"
#include "libdevmap/client/pages.h"
#include "libdevmap/client/sigbus.h"
#include "libdevmap/client/watched_areas.h"
#include "libdevmap/os/userfaultfd.h"

namespace devmap::client {
namespace {

AddressRange addresses_of_run(wire::Range run) {
    return {run.start, run.start + run.length};
}

/// Cuts the runs where the table says that the kernel's areas end. Returns whether `visit` was true
/// of each part.
bool for_all_likely_areas(WatchedRuns runs, auto visit) {
    for (const wire::Range run : runs) {
        for (AddressRange rest = addresses_of_run(run); !rest.empty();) {
            const Region* region = Library::get().regions().first_in(rest);
            std::uintptr_t end = rest.end;
            if (region != nullptr)
                end = region->addresses.begin > rest.begin ? region->addresses.begin
                                                           : std::min(region->addresses.end, end);
            if (!visit(AddressRange{rest.begin, end}))
                return false;
            rest.begin = end;
        }
    }
    return true;
}

/// Calls `visit(part, is_in_a_run)` for each stretch of `addresses`.
void split_by_runs(AddressRange addresses, WatchedRuns runs, auto visit) {
    auto run = std::partition_point(runs.begin(), runs.end(), [&](wire::Range each) {
        return each.start + each.length <= addresses.begin;
    });
    for (; run != runs.end() && run->start < addresses.end; ++run) {
        const AddressRange inside = addresses.clipped_to(addresses_of_run(*run));
        if (addresses.begin < inside.begin)
            visit(AddressRange{addresses.begin, inside.begin}, false);
        visit(inside, true);
        addresses.begin = inside.end;
    }
    if (!addresses.empty())
        visit(addresses, false);
}

/// Returns false, leaving any other memory as children expect it, unless the addresses were ours
/// both before and after. They cannot have been another's in between, since no one can map the
/// device now.
bool keep_from_children(const Connection& connection, AddressRange addresses) {
    if (!is_watched(connection, addresses))
        return false;
    advise(addresses, MADV_DONTFORK);
    if (is_watched(connection, addresses))
        return true;
    advise(addresses, MADV_DOFORK);
    return false;
}

/// In the child.
int take_over_area(const Connection& connection, AddressRange addresses) {
    advise(addresses, MADV_DONTFORK);
    const int error =
        os::userfaultfd::watch(connection.userfaultfd(), addresses.begin, addresses.length());
    return error != 0 ? error : evict_own_pages(addresses);
}

/// In the child: tells the daemon of pages that it expects here, and that had gone by the fork.
void disown(const Connection& connection, AddressRange addresses) {
    RegionTable& regions = Library::get().regions();
    regions.for_each(addresses, [&](const Region& region) {
        if (region.connection != &connection || !NodePool::reserve())
            return;
        connection.notify(wire::Unmapped{region.mapping, region.pages()});
        regions.erase(region.addresses);
    });
}

/// In the child, whose one thread is this one.
int take_over_what_is_there(const Connection& connection, ProcessMaps& maps, WatchedRuns runs) {
    int error = 0;
    std::uintptr_t done = 0;
    const auto disown_up_to = [&](std::uintptr_t end) {
        split_by_runs({done, end}, runs, [&](AddressRange gap, bool is_expected) {
            if (is_expected)
                disown(connection, gap);
        });
    };
    while (const auto area = maps.next()) {
        if (!area->is_daemons || area->addresses.end <= done)
            continue;
        disown_up_to(area->addresses.begin);
        split_by_runs(
            area->addresses.clipped_to({done, UINTPTR_MAX}), runs,
            [&](AddressRange part, bool is_expected) {
                const Region* region = Library::get().regions().find(part.begin);
                if (is_expected && error == 0)
                    error = take_over_area(connection, part);
                else if (!is_expected && (region == nullptr || region->engine == &uffd_engine()))
                    refuse_all_accesses(part,
                                        area->protection); // It was moved there during the fork.
            });
        done = area->addresses.end;
    }
    disown_up_to(UINTPTR_MAX);
    return error;
}

} // namespace

void bequeath_watched(const Connection& connection, WatchedRuns runs) {
    if (for_all_likely_areas(runs, [&](AddressRange area) {
            return is_watched(connection, area) && advise(area, MADV_DOFORK) == 0;
        }))
        return;
    WatchedAreas areas(connection, connection.daemon());
    while (const auto area = areas.next()) {
        split_by_runs(area->addresses, runs, [&](AddressRange part, bool is_expected) {
            if (is_expected)
                advise(part, MADV_DOFORK);
        });
    }
}

void take_back_watched(const Connection& connection, WatchedRuns runs) {
    bool is_done = for_all_likely_areas(
        runs, [&](AddressRange area) { return keep_from_children(connection, area); });
    // Only a thread that moves mappings about without a pause can make this take more than a few.
    for (int attempts = 0; !is_done && attempts < 100; ++attempts) {
        is_done = true;
        WatchedAreas areas(connection, connection.daemon());
        while (const auto area = areas.next()) {
            const Region* region = Library::get().regions().find(area->addresses.begin);
            if (region == nullptr || region->engine == &uffd_engine())
                is_done = keep_from_children(connection, area->addresses) && is_done;
        }
    }
}

int inherit_watched(Connection& connection, WatchedRuns runs) {
    if (runs.empty())
        return 0;
    if (const int error = connection.watch())
        return error;
    if (!for_all_likely_areas(runs, [&](AddressRange area) {
            return ProcessMaps::is_one_area_of(connection.daemon(), area);
        })) {
        if (ProcessMaps maps(connection.daemon()); maps.is_readable())
            return take_over_what_is_there(connection, maps, runs);
    }
    // Without /proc, all that can be told is whether there is shared memory at the addresses.
    int error = 0;
    for_all_likely_areas(runs, [&](AddressRange area) {
        if (os::system_call(SYS_msync, area.begin, area.length(), MS_ASYNC) != 0)
            error = ENOMEM;
        else if (error =
                     os::userfaultfd::watch(connection.userfaultfd(), area.begin, area.length());
                 error == 0)
            error = advise(area, MADV_DONTFORK) | evict_own_pages(area);
        return error == 0;
    });
    return error;
}

} // namespace devmap::client
