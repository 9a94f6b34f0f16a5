#pragma once

#include "daemon/core/address_map.h"
#include "daemon/engine/evictor.h"
#include "daemon/engine/link.h"

#include <linux/userfaultfd.h>

namespace devmap::engine {

/// The engine in which the kernel reports the client's faults, munmaps and mremaps on a
/// userfaultfd, and the daemon installs and evicts pages by itself. A client that is stopped holds
/// up no one.
///
/// *Addresses.* The kernel's events name addresses, so this class keeps a map from those to
/// mappings. The kernel changes the address space first and reports it afterwards, and refuses to
/// install anything, with EAGAIN, until the event has been read. `catch_up` waits for such events,
/// so that a new mapping is never confused with an old one at the same addresses.
///
/// *Installing* is UFFDIO_CONTINUE, which maps pages that the file already has and wakes whoever
/// waits for them. The faulting page therefore goes last.
///
/// *Evicting* has no call of its own. A few pages are punched out of the file and put back (see
/// PageMover). For many pages, or where many processes map them, it is cheaper to ask the client's
/// service thread, and to punch only if no prompt answer comes.
///
/// *Rebinding* puts another file behind some addresses, which only the client can do. It prepares a
/// watched mapping elsewhere and moves it into place with mremap. The kernel reports that as an
/// unmap of the target and then a move from an address that is not in our map. The unmap alone
/// looks like the program's own, so events are held back until the client answers, and that pair is
/// dropped.
class UffdEngine final : public core::Engine, public std::enable_shared_from_this<UffdEngine> {
public:
    UffdEngine(Link link, Evictor& evictor, core::EngineListener& listener)
        : link_(std::move(link)), evictor_(evictor), listener_(&listener) {}

    /// `sees_unmaps`: the client's table of its mappings can be trusted to evict pages by.
    void start(os::Descriptor userfaultfd, bool sees_unmaps);
    /// Once the client is gone.
    void stop();
    bool is_started() const { return static_cast<bool>(userfaultfd_); }
    int descriptor() const { return userfaultfd_.get(); }

    /// Reads one batch, and tells the listener. Returns false if there is no going on.
    bool read_events();

    std::string_view name() const override { return "uffd"; }
    std::uint32_t id() const override { return wire::uffd_engine; }
    bool is_ready() const override { return is_started() && evictor_.works(); }
    bool can_serve(bool is_watchable) const override { return is_watchable; }

    bool catch_up() override;
    void place(const core::Region& whole) override;
    void withdraw(const core::Region& whole, PageRange pages) override;
    std::vector<AddressRange> fork(core::Engine& childs) override;

    core::Attempt install(const core::Fault& fault, const std::shared_ptr<core::Handle>& handle,
                          PageRange run) override;
    void evict(MappingId mapping, core::Handle& handle, PageRange pages) override;
    core::Attempt rebind(const core::Fault& fault, core::Handle& handle) override;
    // The kernel has the thread asleep, and wakes it only to try again.
    void put_to_sleep(const core::Fault& /*fault*/) override {}
    void rouse(const core::Fault& /*fault*/) override {}
    Duration head_start() const override { return {}; }
    std::shared_ptr<core::ThreadWatch> watch(const core::Fault& /*fault*/) override {
        return link_.threads;
    }
    /// This engine never learns what an access is, so there is none to complete.
    void complete(const core::Fault& fault, bool /*on_memory*/) override { refuse(fault); }
    void retry(const core::Fault& fault) override;
    void refuse(const core::Fault& fault) override;

private:
    void on_page_fault(const uffd_msg& event);
    void on_layout_event(const uffd_msg& event);
    void apply_held_events();
    void report(const std::vector<core::Region>& removed);
    /// Whether the faulting address still means what it did. Sleeps.
    bool is_still_there(const core::Fault& fault);
    /// Null if the fault's page is no longer at its address.
    const core::Region* region_of(const core::Fault& fault) const;
    long install_run(const core::Region& region, const core::Handle& handle, PageRange pages);
    bool ask_to_evict(MappingId mapping, PageRange pages, Duration patience);

    Link link_;
    Evictor& evictor_;
    core::EngineListener* listener_;
    os::Descriptor userfaultfd_;
    core::AddressMap layout_;
    bool sees_unmaps_ = false;
    bool has_moved_ = false;
    bool is_rebinding_ = false;
    std::vector<uffd_msg> held_events_;
};

} // namespace devmap::engine
