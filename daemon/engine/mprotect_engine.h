#pragma once

#include "daemon/engine/evictor.h"
#include "daemon/engine/link.h"

namespace devmap::engine {

/// Invalid pages are PROT_NONE, and only the client can make them so. Every step is an order to its
/// service thread, so an owner that cannot run keeps the device.
class MprotectEngine final : public core::Engine,
                             public std::enable_shared_from_this<MprotectEngine> {
public:
    /// `patience` is how long an owner may be in the way before it is killed, if ever.
    MprotectEngine(std::shared_ptr<Link> link, Evictor& evictor, std::optional<Duration> patience)
        : link_(std::move(link)), evictor_(evictor), patience_(patience) {}

    static core::Fault to_fault(const wire::Fault& notice);

    std::string_view name() const override { return "mprotect"; }
    bool takes_any_memory() const override { return true; }
    core::Attempt install(const core::Fault& fault, const std::shared_ptr<core::Handle>& handle,
                          PageRange window) override;
    void evict(MappingId mapping, core::Handle& handle, PageRange pages) override;
    core::Attempt rebind(const core::Fault& fault, core::Handle& handle) override;
    void retry(const core::Fault& fault) override;
    void refuse(const core::Fault& fault) override;

    /// As evict, but gives up at the deadline and returns false.
    bool try_evict(MappingId mapping, core::Handle& handle, PageRange pages, Instant deadline);

private:
    bool has_evicted(Link::Question& order, Instant deadline);
    void wait_for_owner(Link::Question& order);
    void forget(core::Handle& handle, PageRange pages);

    std::shared_ptr<Link> link_;
    Evictor& evictor_;
    std::optional<Duration> patience_;
};

} // namespace devmap::engine
