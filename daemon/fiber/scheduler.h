#pragma once

#include "daemon/fiber/fiber.h"
#include "daemon/fiber/poller.h"
#include "libdevmap/os/descriptor.h"

#include <boost/intrusive/list.hpp>
#include <boost/intrusive/set.hpp>

#include <mutex>
#include <unordered_map>
#include <vector>

namespace devmap::fiber {

constexpr Instant never = Instant::max();

/// Fibers that sleep for one reason, in the order in which they came.
class WaitQueue {
public:
    /// An interruptible sleep of a fiber that is already interrupted ends at once.
    Wake wait(Instant deadline = never, Interruptible interruptible = Interruptible::no);

    /// Sleeps until `done()`, which is checked at each notification. Returns `done()`.
    template <std::predicate Condition>
    bool wait_until(Condition done, Instant deadline = never) {
        while (!done()) {
            if (wait(deadline) == Wake::timed_out)
                return done();
        }
        return true;
    }

    /// The woken fiber runs later, never inside this call. Returns it, or null if none slept.
    Fiber* notify_one();
    void notify_all();
    bool empty() const { return fibers_.empty(); }

private:
    friend class Scheduler;
    boost::intrusive::list<
        Fiber,
        boost::intrusive::member_hook<Fiber, decltype(Fiber::queue_hook_), &Fiber::queue_hook_>,
        boost::intrusive::constant_time_size<false>>
        fibers_;
};

/// Runs fibers on the thread that made it, one at a time, each until it sleeps or ends. So code on
/// a fiber needs no lock, and must expect anything to have changed across a sleep.
class Scheduler {
public:
    Scheduler();
    Scheduler(const Scheduler&) = delete;
    Scheduler& operator=(const Scheduler&) = delete;
    ~Scheduler();

    /// This thread's scheduler.
    static Scheduler& current();

    /// The task starts later, never inside this call. The result is valid until the task ends.
    /// Throws std::bad_alloc if there is no room for a stack.
    Fiber& spawn(Task task);
    /// As spawn, but with no room for a stack the task starts when there is.
    void spawn_surely(const Task& task);
    /// As spawn_surely, from any thread.
    void post(Task task);
    /// Ends the fiber's interruptible sleep, and each later one of the same task.
    void interrupt(Fiber& fiber);

    Poller& poller() { return poller_; }

    // For the event loop.

    /// Runs each fiber that is ready or whose deadline has come.
    void run();
    /// When `run` next has work, which may be in the past; or `never`.
    Instant next_deadline() const;
    /// Readable when there is something for `accept_posts`.
    int post_descriptor() const { return post_signal_.get(); }
    void accept_posts();
    /// Tasks that have not ended.
    std::size_t task_count() const { return fibers_.size() - idle_.size(); }

private:
    friend class WaitQueue;
    friend Fiber* current_fiber();

    struct EarlierDeadline {
        bool operator()(const Fiber& a, const Fiber& b) const { return a.deadline_ < b.deadline_; }
    };

    Wake sleep(WaitQueue& queue, Instant deadline, Interruptible interruptible);
    void make_ready(Fiber& fiber, Wake why);
    void retire(Fiber& fiber);

    Poller poller_;
    WaitQueue ready_;
    boost::intrusive::multiset<
        Fiber,
        boost::intrusive::member_hook<Fiber, decltype(Fiber::timer_hook_), &Fiber::timer_hook_>,
        boost::intrusive::compare<EarlierDeadline>, boost::intrusive::constant_time_size<false>>
        timers_;
    std::unordered_map<Fiber*, std::unique_ptr<Fiber>> fibers_;
    std::vector<Fiber*> idle_;
    Fiber* running_ = nullptr;

    os::Descriptor post_signal_;
    std::mutex post_lock_;
    std::vector<Task> posted_;
    Instant retry_posts_at_ = never; ///< Set while some wait for a stack.
};

/// Null outside a fiber, and on any other thread than the scheduler's.
Fiber* current_fiber();

Wake sleep_until(Instant deadline, Interruptible interruptible = Interruptible::no);
inline Wake sleep_for(Duration time, Interruptible interruptible = Interruptible::no) {
    return sleep_until(Clock::now() + time, interruptible);
}

/// Lets the other fibers and the event loop have a turn.
void yield();

} // namespace devmap::fiber
