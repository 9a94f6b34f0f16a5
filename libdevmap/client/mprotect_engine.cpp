// The client's half of the mprotect engine. A page that is not installed is PROT_NONE, and segv.cpp
// catches the faults. The region table is the whole truth here, and each change to it is reported.
#include "libdevmap/client/engine.h"
#include "libdevmap/client/layout.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/pages.h"
#include "libdevmap/client/segv.h"
#include "libdevmap/client/sigbus.h"

namespace devmap::client {
namespace {

/// Every page with a protection of its own costs one of the process's few thousand areas. When they
/// run out, making all of the mapping inaccessible merges them again; valid pages come back as they
/// are touched.
int protect_part(const Region& part, int protection) {
    if (set_protection(part.addresses, protection) == 0)
        return 0;
    Library::get().regions().for_each(part.mapping, {0, INT64_MAX}, [](const Region& whole) {
        set_protection(whole.addresses, PROT_NONE);
    });
    return set_protection(part.addresses, protection);
}

class MprotectEngine final : public Engine {
public:
    wire::Engine id() const override { return wire::mprotect_engine; }
    std::string_view name() const override { return "mprotect"; }

    int prepare(Connection& /*connection*/) const override {
        return wrappers_are_in_effect() ? 0 : ENOTSUP;
    }

    int place(const Region& region, int memory, std::uint64_t file_offset) const override {
        catch_segv();
        return map_inaccessible(region.addresses, memory, file_offset);
    }

    void withdraw(const Region& region) const override {
        region.connection->notify(wire::Unmapped{region.mapping, region.pages()});
    }

    /// Only the daemon knows which pages are valid. It installs those again at the next touch.
    int protect(const Region& region) const override {
        return set_protection(region.addresses, PROT_NONE);
    }

    /// Installed pages split the kernel's area, and pages added beside them would be accessible
    /// too.
    void before_move(const Region& region) const override {
        set_protection(region.addresses, PROT_NONE);
    }

    void after_move(const Region& region) const override {
        region.connection->notify(
            wire::Moved{region.mapping, region.pages(), region.addresses.begin});
    }

    int evict(const Connection& /*connection*/, const wire::Evict& order) const override {
        int error = 0;
        Library::get().regions().for_each(order.mapping, order.pages, [&error](const Region& part) {
            if (protect_part(part, PROT_NONE) != 0)
                error = ENOMEM;
        });
        return error;
    }

    int rebind(const Connection& /*connection*/, const wire::Rebind& order,
               int memory) const override {
        int error = 0;
        Library::get().regions().for_each(order.mapping, order.pages, [&](const Region& region) {
            if (error == 0)
                error = map_inaccessible(region.addresses, memory,
                                         order.file_offset + (region.offset - order.pages.start));
        });
        return error;
    }

    void refuse(const Connection& /*connection*/, const wire::Refuse& order) const override {
        refuse_thread(static_cast<pid_t>(order.thread), order.page);
    }

    void bequeath(const Connection& connection, WatchedRuns /*runs*/) const override {
        for_each_region(connection, [](const Region& region) {
            if (region.mapping != 0)
                advise(region.addresses, MADV_DOFORK);
        });
    }

    void take_back(const Connection& connection, WatchedRuns /*runs*/) const override {
        for_each_region(connection,
                        [](const Region& region) { advise(region.addresses, MADV_DONTFORK); });
    }

    int inherit(Connection& connection, WatchedRuns runs) const override {
        int error = 0;
        for_each_region(connection, [&error](const Region& region) {
            if (error == 0)
                error = set_protection(region.addresses, PROT_NONE);
        });
        take_back(connection, runs);
        return error;
    }

    void abandon(const Connection& connection, std::uint64_t /*daemon*/) const override {
        for_each_region(connection, [](const Region& region) {
            refuse_all_accesses(region.addresses, region.protection);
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
};

} // namespace

const Engine& mprotect_engine() {
    static constexpr MprotectEngine engine;
    return engine;
}

void install(const wire::Install& order) {
    const auto thread = static_cast<pid_t>(order.thread);
    int error = 0;
    if (order.pages.length != 0) {
        Library::get().regions().for_each(order.mapping, order.pages, [&error](const Region& part) {
            error |= protect_part(part, part.protection);
        });
    }
    if (error == 0)
        resume_thread(thread);
    else
        refuse_thread(thread, order.page);
}

} // namespace devmap::client
