#pragma once

#include "daemon/core/units.h"

#include <boost/intrusive/list_hook.hpp>
#include <boost/intrusive/set_hook.hpp>

#include <functional>
#include <memory>

namespace devmap::fiber {

using Task = std::function<void()>;

/// Why a sleep ended.
enum class Wake { notified, timed_out, interrupted };
enum class Interruptible : bool { no, yes };

/// A stack on which one task after another runs, and may sleep.
class Fiber {
public:
    /// Throws std::bad_alloc if there is no room for the stack.
    Fiber();
    ~Fiber();

    /// The DDI keeps here the driver call that the task is in. Null when a task starts.
    void* local = nullptr;

    /// Whether Scheduler::interrupt has been called since the task started.
    bool is_interrupted() const { return interrupted_; }

private:
    friend class Scheduler;
    friend class WaitQueue;
    class Context;
    using AutoUnlink = boost::intrusive::link_mode<boost::intrusive::auto_unlink>;

    /// Runs the task until it sleeps or ends.
    void resume();
    void suspend();
    void run_tasks();

    std::unique_ptr<Context> context_;
    Task task_;
    boost::intrusive::list_member_hook<AutoUnlink> queue_hook_; ///< In a WaitQueue, or ready.
    boost::intrusive::set_member_hook<AutoUnlink> timer_hook_;
    Instant deadline_;
    Wake wake_ = Wake::notified;
    bool in_interruptible_sleep_ = false;
    bool interrupted_ = false;
};

} // namespace devmap::fiber
