// The client's half of the mprotect engine. A page that is not installed is PROT_NONE, and segv.cpp
// catches the faults. Each change to the region table is reported. Hardware is mapped by windows.h.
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

void end_wait(const Connection& connection, const wire::Install& order, int error) {
    const auto thread = static_cast<pid_t>(order.thread);
    if (error == 0)
        return resume_thread(thread);
    connection.tell(wire::Trouble::cannot_map, error);
    refuse_thread(thread, order.mapping, order.page);
}

class MprotectEngine final : public Engine {
public:
    wire::Engine id() const override { return wire::mprotect_engine; }
    std::string_view name() const override { return "mprotect"; }

    int prepare(Connection& /*connection*/) const override { return 0; }

    int place(const Region& region, int memory, std::uint64_t file_offset) const override {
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

    int evict(const Connection& /*connection*/, const wire::Evict& order) const override {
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

    void refuse(const Connection& /*connection*/, const wire::Refuse& order) const override {
        refuse_thread(static_cast<pid_t>(order.thread), order.mapping, order.page);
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
        for_each_part(connection, [&error](const Region& part) {
            if (error == 0)
                error = make_inaccessible(part);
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

void install(const Connection& connection, const wire::Install& order) {
    const auto give_protection = [](const Region& part) {
        return protect_part(part, part.protection);
    };
    end_wait(connection, order,
             order.pages.length != 0 ? change(order.mapping, order.pages, give_protection) : 0);
}

void expose(const Connection& connection, const wire::Expose& order, const os::Descriptor& file) {
    const wire::Range pages = order.install.pages;
    const auto open = [&](const Region& part) {
        const FilePosition position{file.get(), order.file_offset,
                                    order.lead + (part.offset - pages.start), order.is_linear != 0};
        return part.protection != PROT_NONE ? open_window(part.addresses, part.protection, position)
                                            : 0;
    };
    // With no room for the descriptor, the thread faults again, and by then there may be some.
    end_wait(connection, order.install, file ? change(order.install.mapping, pages, open) : 0);
}

} // namespace devmap::client
