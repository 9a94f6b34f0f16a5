// The client's half of the mprotect engine. A page that is not installed is PROT_NONE, and
// faults.cpp serves the faults. Each change to the region table is reported. Hardware is mapped by
// windows.h.
#include "libdevmap/client/engine.h"
#include "libdevmap/client/layout.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/pages.h"
#include "libdevmap/client/process_maps.h"
#include "libdevmap/client/segv.h"
#include "libdevmap/client/sigbus.h"
#include "libdevmap/client/windows.h"

namespace devmap::client {
namespace {

/// Whether any region has ever been a mere reservation.
constinit std::atomic<bool> has_reservations{false};

/// Visits the part of a region that is still there, windows aside. That is all of it, unless we
/// were loaded by dlopen and the program has called libc's munmap.
void for_each_present(const Region& region, auto visit) {
    if (wrappers_are_in_effect())
        return visit(region);
    ProcessMaps maps(region.connection->daemon());
    if (!maps.is_readable())
        return visit(region);
    // The list shows what `visit` has changed, so an area may come again.
    std::uintptr_t done = 0;
    maps.for_each(region.addresses, [&](const Area& area) {
        const bool is_reservation =
            has_reservations && area.inode == 0 && area.protection == PROT_NONE;
        if (area.addresses.end > done && (area.is_daemons || is_reservation))
            visit(region.clipped_to({std::max(done, area.addresses.begin), area.addresses.end}));
        done = std::max(done, area.addresses.end);
    });
}

/// Closes the region's windows, and then does `action`, which returns 0 or an errno, to what is
/// there.
int change(const Region& region, auto action) {
    int error = close_windows(region.addresses);
    for_each_present(region, [&](const Region& part) {
        if (const int failure = action(part))
            error = failure;
    });
    return error;
}

/// The same for some pages of a mapping.
int change(std::uint64_t mapping, wire::Range pages, auto action) {
    int error = 0;
    Library::get().regions().for_each(mapping, pages, [&](const Region& region) {
        if (const int failure = change(region, action))
            error = failure;
    });
    return error;
}

int make_inaccessible(const Region& region) {
    return set_protection(region.addresses, PROT_NONE);
}

/// Every page with a protection of its own costs one of the process's few thousand areas. When they
/// run out, making all of the mapping inaccessible merges them again; valid pages come back as they
/// are touched.
int protect_part(const Region& part, int protection) {
    if (set_protection(part.addresses, protection) == 0)
        return 0;
    change(part.mapping, {0, INT64_MAX}, make_inaccessible);
    return set_protection(part.addresses, protection);
}

int map_without_pages(AddressRange addresses, int memory, std::uint64_t file_offset) {
    if (file_offset == wire::no_file)
        has_reservations = true;
    return map_inaccessible(addresses, memory, file_offset);
}

int open_windows(Connection& connection, std::uint64_t mapping, const wire::Grant& grant) {
    return connection.spares.with_file(grant.place.file, [&](std::size_t index, int file) {
        if (file < 0) {
            // The daemon lends it again at the next fault.
            if (index < wire::Mailbox::file_count)
                connection.mailbox.announce_file(index, 0);
            return 0;
        }
        return change(mapping, grant.pages, [&](const Region& part) {
            const FilePosition position{file, grant.place.offset,
                                        grant.place.lead + (part.offset - grant.pages.start),
                                        grant.place.is_linear != 0};
            return part.protection != PROT_NONE
                       ? open_window(part.addresses, part.protection, position)
                       : 0;
        });
    });
}

class MprotectEngine final : public Engine {
public:
    wire::Engine id() const override { return wire::mprotect_engine; }
    std::string_view name() const override { return "mprotect"; }

    int prepare(Connection& connection) const override {
        return connection.terms().has(wire::mailbox) ? 0 : ENOTSUP;
    }

    int place(const Region& region, int memory, std::uint64_t file_offset) const override {
        if (const int error = region.connection->mailbox.open(*region.connection))
            return error;
        catch_segv();
        return map_without_pages(region.addresses, memory, file_offset);
    }

    void before_unmap(const Region& region) const override { close_windows(region.addresses); }

    void withdraw(const Region& region) const override {
        region.connection->notify(wire::Unmapped{region.mapping, region.pages()});
    }

    /// Only the daemon knows which pages are valid. It installs those again at the next touch.
    int protect(const Region& region) const override { return change(region, make_inaccessible); }

    void evict_own(const Region& region) const override { change(region, make_inaccessible); }

    /// Installed pages split the kernel's area, and pages added beside them would be accessible
    /// too.
    void before_move(const Region& region) const override { change(region, make_inaccessible); }

    void after_move(const Region& region) const override {
        region.connection->notify(
            wire::Moved{region.mapping, region.pages(), region.addresses.begin});
    }

    int evict(Connection& connection, const wire::Evict& order) const override {
        const std::lock_guard guard(connection.grant_lock);
        ++connection.evictions;
        return change(order.mapping, order.pages,
                      [](const Region& part) { return protect_part(part, PROT_NONE); });
    }

    int rebind(const Connection& /*connection*/, const wire::Rebind& order,
               int memory) const override {
        return change(order.mapping, order.pages, [&](const Region& part) {
            const std::uint64_t lead =
                order.file_offset != wire::no_file ? part.offset - order.pages.start : 0;
            return map_without_pages(part.addresses, memory, order.file_offset + lead);
        });
    }

    // No window is open during a fork.

    void bequeath(const Connection& connection, WatchedRuns /*runs*/) const override {
        for_each_part(connection, [](const Region& part) {
            if (part.mapping != 0)
                advise(part.addresses, MADV_DOFORK);
        });
    }

    void take_back(const Connection& connection, WatchedRuns /*runs*/) const override {
        for_each_part(connection,
                      [](const Region& part) { advise(part.addresses, MADV_DONTFORK); });
    }

    int inherit(Connection& connection, WatchedRuns /*runs*/) const override {
        int error = 0;
        for_each_part(connection, [&](const Region& part) {
            if (error == 0)
                error = make_inaccessible(part);
            if (error == 0)
                error = connection.mailbox.open(connection);
            advise(part.addresses, MADV_DONTFORK);
        });
        return error;
    }

    void abandon(const Connection& connection, std::uint64_t /*daemon*/,
                 Events /*events*/) const override {
        for_each_region(connection, [](const Region& region) {
            change(region, [](const Region& part) {
                refuse_all_accesses(part.addresses, part.protection);
                return 0;
            });
        });
    }

private:
    template <typename Visitor>
    void for_each_region(const Connection& connection, Visitor visit) const {
        Library::get().regions().for_each_of(connection, [&](const Region& region) {
            if (region.engine == this)
                visit(region);
        });
    }

    template <typename Visitor>
    void for_each_part(const Connection& connection, Visitor visit) const {
        for_each_region(connection,
                        [&visit](const Region& region) { for_each_present(region, visit); });
    }
};

} // namespace

const Engine& mprotect_engine() {
    static constexpr MprotectEngine engine;
    return engine;
}

int act_on_grant(Connection& connection, std::uint64_t mapping, const wire::Grant& grant) {
    const std::lock_guard guard(connection.grant_lock);
    if (connection.evictions > grant.evictions)
        return 0;
    if (grant.place.file != 0)
        return open_windows(connection, mapping, grant);
    return change(mapping, grant.pages,
                  [](const Region& part) { return protect_part(part, part.protection); });
}

} // namespace devmap::client
