#pragma once

#include "daemon/core/address_map.h"
#include "daemon/engine/evictor.h"
#include "daemon/engine/link.h"

#include <linux/userfaultfd.h>

namespace devmap::engine {

/// The kernel reports the client's faults, munmaps and mremaps, and the daemon installs and evicts
/// pages by itself. A client that is stopped holds up no one.
class UffdEngine final : public core::Engine, public std::enable_shared_from_this<UffdEngine> {
public:
    UffdEngine(std::shared_ptr<Link> link, Evictor& evictor, core::EngineListener& listener)
        : link_(std::move(link)), evictor_(evictor), listener_(&listener) {}

    /// `sees_unmaps`: the client's table of its mappings can be trusted to drop pages by.
    void start(os::Descriptor userfaultfd, bool sees_unmaps);
    /// Once the client is gone.
    void stop();
    bool is_started() const { return static_cast<bool>(userfaultfd_); }
    int descriptor() const { return userfaultfd_.get(); }

    enum class Events { all_read, more, broken };
    /// Reads one batch, and tells the listener.
    Events read_events();

    /// Sleeps until every munmap and mremap that the client has made is accounted for. Returns
    /// false if it disconnects first.
    bool catch_up();
    /// Call straight after catch_up.
    void place(const core::Region& region);
    /// The client could not map what was placed there.
    void withdraw(AddressRange addresses) { report(layout_.remove(addresses)); }
    const core::AddressMap& layout() const { return layout_; }
    void inherit(const UffdEngine& parent);

    std::string_view name() const override { return "uffd"; }
    bool takes_any_memory() const override { return false; }
    core::Attempt install(const core::Fault& fault, const std::shared_ptr<core::Handle>& handle,
                          PageRange window) override;
    void evict(MappingId mapping, core::Handle& handle, PageRange pages) override;
    core::Attempt rebind(const core::Fault& fault, core::Handle& handle) override;
    void retry(const core::Fault& fault) override;
    void refuse(const core::Fault& fault) override;

private:
    void on_page_fault(const uffd_msg& event);
    void on_layout_event(const uffd_msg& event);
    void apply_held_events();
    void report(const std::vector<core::Region>& removed);
    /// Null if the fault's page is no longer at its address.
    const core::Region* region_of(const core::Fault& fault) const;
    long install_run(const core::Region& region, const core::Handle& handle, PageRange pages);
    bool ask_to_evict(MappingId mapping, PageRange pages, Duration patience);

    std::shared_ptr<Link> link_;
    Evictor& evictor_;
    core::EngineListener* listener_;
    os::Descriptor userfaultfd_;
    core::AddressMap layout_;
    bool sees_unmaps_ = false;
    bool has_moved_ = false;
    /// The client rebinds with an mremap, whose events look like the program's own until the last.
    bool is_rebinding_ = false;
    std::vector<uffd_msg> held_events_;
};

} // namespace devmap::engine
