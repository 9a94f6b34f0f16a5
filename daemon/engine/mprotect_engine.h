#pragma once

#include "daemon/engine/evictor.h"
#include "daemon/engine/link.h"
#include "daemon/engine/mailbox.h"

namespace devmap::engine {

/// Invalid pages are PROT_NONE, and only the client can make them so.
///
/// A faulting thread asks in the client's mailbox, and acts on the answer by itself. An eviction is
/// an order to the service thread, so an owner that cannot run keeps the device. The two travel
/// apart, and an eviction can overtake a grant; wire::Grant says how the client tells.
class MprotectEngine final : public core::Engine,
                             public fiber::Poller::Source,
                             public std::enable_shared_from_this<MprotectEngine> {
public:
    /// `patience` is how long an owner may be in the way before it is killed, if ever.
    MprotectEngine(Link link, Evictor& evictor, core::EngineListener& listener,
                   std::optional<Duration> patience)
        : link_(std::move(link)), evictor_(evictor), listener_(listener), patience_(patience) {}

    /// Returns false if the file is no mailbox, or the client's second.
    bool add_mailbox(os::Descriptor file);
    /// There is something in the mailbox, or soon will be.
    void attend();
    bool poll() override;
    bool leave() override;
    /// A library of the first release has no mailbox, and is answered with orders.
    void on_notice(const wire::Fault& notice);

    std::string_view name() const override { return "mprotect"; }
    std::uint32_t id() const override { return wire::mprotect_engine; }
    bool is_ready() const override { return true; }
    bool can_serve(bool /*is_watchable*/) const override { return true; }

    // The client keeps its own table of where its mappings are, and its notices arrive in order.
    bool catch_up() override { return true; }
    void place(const core::Region& /*whole*/) override {}
    void withdraw(const core::Region& whole, PageRange pages) override {
        listener_.on_unmap(whole.mapping, pages);
    }
    std::vector<AddressRange> fork(core::Engine& /*childs*/) override { return {}; }

    core::Attempt install(const core::Fault& fault, const std::shared_ptr<core::Handle>& handle,
                          PageRange run) override;
    void evict(MappingId mapping, core::Handle& handle, PageRange pages) override;
    core::Attempt rebind(const core::Fault& fault, core::Handle& handle) override;
    void put_to_sleep(const core::Fault& fault) override;
    void rouse(const core::Fault& fault) override;
    Duration head_start() const override;
    std::shared_ptr<core::ThreadWatch> watch(const core::Fault& fault) override;
    void complete(const core::Fault& fault, bool on_memory) override;
    void retry(const core::Fault& fault) override;
    void refuse(const core::Fault& fault) override;

    /// As evict, but gives up at the deadline and returns false.
    bool try_evict(MappingId mapping, core::Handle& handle, PageRange pages, Instant deadline);

private:
    void map_mailbox();
    void on_letter(const MailboxReader::Letter& letter);
    void answer(const core::Fault& fault, const wire::Answer& answer);
    /// Counts the order, and gets ready for its answer.
    wire::Evict next_eviction(MappingId mapping, PageRange pages);
    bool has_evicted(OrderQueue::Question& order, Instant deadline);
    void wait_for_owner(OrderQueue::Question& order);
    void forget(core::Handle& handle, PageRange pages);

    Link link_;
    Evictor& evictor_;
    core::EngineListener& listener_;
    std::optional<Duration> patience_;
    os::Descriptor mailbox_file_; ///< Until there is memory to map it.
    std::shared_ptr<Mailbox> mailbox_;
    std::uint64_t evictions_ = 0;
};

} // namespace devmap::engine
