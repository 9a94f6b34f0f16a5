#pragma once

#include "daemon/core/counts.h"
#include "daemon/core/grace.h"
#include "daemon/core/hold_queue.h"
#include "daemon/core/trace.h"
#include "daemon/fiber/scheduler.h"

namespace devmap::ddi {

class Access;
class Device;
class Mapper;
class Process;

/// Where a device's context switches wait their turn: core::HoldQueue's policy, applied to fibers.
/// Only the first waiter sleeps with a deadline; it admits whoever is due when that comes.
class SwitchGate {
public:
    SwitchGate(Mapper& mapper, Device& device) : mapper_(mapper), device_(device) {}

    /// Sleeps until it is this access's turn. Returns false if it is interrupted first.
    bool enter(Access& access);
    /// The driver's callback is about to run, or has returned.
    void begin(Access& access);
    void leave(Access& access, bool has_succeeded, Duration hold);

    /// Before waking the newcomer, gives a busy former owner a moment to fault and free its
    /// processor. Otherwise the newcomer may be put on ours, and keep us from ending its hold until
    /// the next tick.
    void let_former_owner_leave();
    /// The access that switched is about to wake its thread.
    void start_grace(const Access& access);
    /// That access could not wake its thread yet, and will try again.
    void suspend_grace(const Access& access);
    /// The access has ended. If it has not given a waiting thread its page, there is no grace.
    void finish(const Access& access, bool has_woken_thread);
    /// The process has exited, or has no handle of this device left.
    void release(const Process& process);

    /// The last process to have switched, until it is released.
    const Process* owner() const { return owner_; }
    Duration hold_left(Instant now) const { return queue_.hold_end(now).value_or(now) - now; }
    std::vector<ProcessId> waiters() const;
    /// devmap_set_busy, and whom it last named.
    void set_busy(Process* worker, unsigned jobs);
    const Process* worker() const { return worker_; }
    /// Brings the owner's and the worker's time, in their counts and the device's, up to now.
    void settle_time();

    core::Counts counts;
    core::Timing timing;

private:
    struct Waiter : core::HoldQueue::Request {
        using Request::Request;
        bool is_admitted = false;
        fiber::WaitQueue sleep;
    };

    void advance(const Waiter* running = nullptr);
    /// Readies the first waiter for its next sleep, and returns when that must end.
    Instant prepare_first(const Access& access);
    void count_wait(Process& process, Duration time);
    void count_work(Instant now);
    void end_grace();
    void change_owner(Process* next, Instant now);
    void record(core::TraceEvent event) const;

    Mapper& mapper_;
    Device& device_;
    core::HoldQueue queue_;
    std::optional<core::Grace> grace_;
    const Access* graced_access_ = nullptr; ///< Until it has woken its thread.
    Process* owner_ = nullptr;
    Process* worker_ = nullptr;
    Process* switcher_ = nullptr;           ///< Whose callback is running.
    std::optional<ProcessId> former_owner_; ///< If the last switch took the device from one.
    int leaves_to_skip_ = 0; ///< Calls of `let_former_owner_leave` that will not wait.
    Instant owned_since_;
    Instant counted_until_;
    Instant work_counted_until_;
};

} // namespace devmap::ddi
