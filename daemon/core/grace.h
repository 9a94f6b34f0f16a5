#pragma once

#include "daemon/core/engine.h"

namespace devmap::core {

/// Judges when a thread that was granted the device has had its chance to use it.
///
/// Nothing reports that an instruction has completed. The nearest sign is that the scheduler has
/// given the thread a processor since it was woken: a few microseconds after that, the access is
/// done. A thread that cannot run is not waited for.
class Grace {
public:
    /// `may_need_more_pages`: the thread may be about to fault again, for the same instruction.
    Grace(std::shared_ptr<ThreadWatch> watch, ThreadId thread, bool may_need_more_pages,
          Instant now);

    /// Call just before waking the thread.
    void start(Instant now);
    /// The thread could not be woken after all. `start` will be called again.
    void suspend();
    bool is_over(Instant now);
    /// Until then `is_over` has nothing new to say.
    Instant next_check() const { return next_check_; }

private:
    bool has_run() const;
    bool is_worth_waiting_for(Duration waited) const;

    std::shared_ptr<ThreadWatch> watch_;
    ThreadId thread_;
    bool may_need_more_pages_;
    Instant granted_;
    Instant started_;
    Instant next_check_;
    /// Empty while the grace simply ends at `next_check_`.
    std::optional<ThreadWatch::Sample> before_waking_;
    bool has_checked_ = false;
};

} // namespace devmap::core
