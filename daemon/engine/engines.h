#pragma once

#include "daemon/engine/mprotect_engine.h"
#include "daemon/engine/uffd_engine.h"

#include <array>

namespace devmap::engine {

/// One client's engines. This is the only place that knows which there are: all else works through
/// the core::Engine that `pick` gives for a mapping.
class Engines {
public:
    /// `patience` is how long an owner that must help with an eviction may take, if not for ever.
    Engines(const Link& link, Evictor& evictor, core::EngineListener& listener,
            std::optional<Duration> patience);

    /// The best of those whose id is among the bits of `allowed`. Null if none can serve.
    std::shared_ptr<core::Engine> pick(std::uint64_t allowed, bool is_watchable) const;
    /// The one for a mapping whose accesses may be trapped, which takes the thread's registers, and
    /// so a signal handler. Null if the client's library is too old.
    std::shared_ptr<core::Engine> pick_for_traps(std::uint64_t allowed) const {
        return (allowed & wire::with_traps) != 0 ? mprotect_ : nullptr;
    }
    /// Ours of the same kind as another client's.
    std::shared_ptr<core::Engine> counterpart_of(const core::Engine& other) const;

    // These do what core::Engine's do, for every engine.
    bool catch_up();
    std::vector<AddressRange> fork(Engines& childs);

    // Faults come in a mailbox, as events on a descriptor, and from an old library as notices.

    bool add_mailbox(os::Descriptor file) { return mprotect_->add_mailbox(std::move(file)); }
    void read_mailbox() {
        mprotect_->attend();
        mprotect_->poll();
    }
    void on_notice(const wire::Fault& notice) { mprotect_->on_notice(notice); }
    /// Returns false if it is no userfaultfd, or the client's second.
    bool start_events(os::Descriptor userfaultfd, bool sees_unmaps);
    int event_descriptor() const { return uffd_->descriptor(); }
    bool read_events() { return uffd_->read_events(); }
    /// Call once the client is gone.
    void stop_events() { uffd_->stop(); }

private:
    std::shared_ptr<UffdEngine> uffd_;
    std::shared_ptr<MprotectEngine> mprotect_;
    std::array<std::shared_ptr<core::Engine>, 2> best_first_{uffd_, mprotect_};
};

} // namespace devmap::engine
