#include "daemon/fiber/scheduler.h"

#include "common/error.h"
#include "daemon/os/log.h"

#include <cassert>

#include <sys/eventfd.h>

namespace devmap::fiber {
namespace {

/// Enough that the usual load never maps a stack; few enough that a burst gives its memory back.
constexpr std::size_t max_idle_fibers = 64;

/// Fibers that wake each other without end must not keep the event loop from its turn.
constexpr int max_resumes_per_run = 256;

thread_local Scheduler* this_threads_scheduler = nullptr;

} // namespace

Wake WaitQueue::wait(Instant deadline, Interruptible interruptible) {
    return Scheduler::current().sleep(*this, deadline, interruptible);
}

Fiber* WaitQueue::notify_one() {
    if (fibers_.empty())
        return nullptr;
    Fiber& first = fibers_.front();
    Scheduler::current().make_ready(first, Wake::notified);
    return &first;
}

void WaitQueue::notify_all() {
    while (notify_one() != nullptr) {
    }
}

Scheduler::Scheduler() : post_signal_(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
    if (!post_signal_)
        os::fail("cannot create an eventfd");
    idle_.reserve(max_idle_fibers);
    this_threads_scheduler = this;
}

Scheduler::~Scheduler() {
    // A task that never ended keeps its stack: other objects may still point into it.
    for (auto& [fiber, owner] : fibers_) {
        if (fiber->task_)
            std::ignore = owner.release();
    }
    fibers_.clear();
    this_threads_scheduler = nullptr;
}

Scheduler& Scheduler::current() {
    assert(this_threads_scheduler != nullptr);
    return *this_threads_scheduler;
}

Fiber& Scheduler::spawn(Task task) {
    if (idle_.empty()) {
        auto made = std::make_unique<Fiber>();
        Fiber* key = made.get();
        fibers_.emplace(key, std::move(made));
        idle_.push_back(key);
    }
    Fiber& fiber = *idle_.back();
    idle_.pop_back();
    fiber.task_ = std::move(task);
    ready_.fibers_.push_back(fiber);
    return fiber;
}

void Scheduler::spawn_surely(const Task& task) {
    try {
        spawn(task);
    } catch (const std::bad_alloc&) {
        post(task);
    }
}

void Scheduler::post(Task task) {
    const std::lock_guard guard(post_lock_);
    posted_.push_back(std::move(task));
    ::eventfd_write(post_signal_.get(), 1);
}

void Scheduler::accept_posts() {
    const std::lock_guard guard(post_lock_);
    eventfd_t ignored = 0;
    ::eventfd_read(post_signal_.get(), &ignored);
    retry_posts_at_ = never;
    try {
        for (; !posted_.empty(); posted_.erase(posted_.begin()))
            spawn(posted_.front());
    } catch (const std::bad_alloc&) {
        log::out_of_memory("work waits until there is some");
        retry_posts_at_ = Clock::now() + std::chrono::milliseconds(10);
    }
}

void Scheduler::interrupt(Fiber& fiber) {
    fiber.interrupted_ = true;
    if (fiber.in_interruptible_sleep_)
        make_ready(fiber, Wake::interrupted);
}

void Scheduler::run() {
    if (retry_posts_at_ != never && retry_posts_at_ <= Clock::now())
        accept_posts();
    if (!timers_.empty()) {
        const Instant now = Clock::now();
        while (!timers_.empty() && timers_.begin()->deadline_ <= now)
            make_ready(*timers_.begin(), Wake::timed_out);
    }
    for (int i = 0; i < max_resumes_per_run && !ready_.empty(); ++i) {
        Fiber& fiber = ready_.fibers_.front();
        ready_.fibers_.pop_front();
        running_ = &fiber;
        fiber.resume();
        running_ = nullptr;
        if (!fiber.task_)
            retire(fiber);
    }
}

Instant Scheduler::next_deadline() const {
    if (!ready_.empty())
        return Instant{};
    return std::min(retry_posts_at_, timers_.empty() ? never : timers_.begin()->deadline_);
}

Wake Scheduler::sleep(WaitQueue& queue, Instant deadline, Interruptible interruptible) {
    assert(running_ != nullptr);
    Fiber& fiber = *running_;
    if (interruptible == Interruptible::yes && fiber.interrupted_)
        return Wake::interrupted;
    fiber.in_interruptible_sleep_ = interruptible == Interruptible::yes;
    queue.fibers_.push_back(fiber);
    if (deadline != never) {
        fiber.deadline_ = deadline;
        timers_.insert(fiber);
    }
    fiber.suspend();
    return fiber.wake_;
}

void Scheduler::make_ready(Fiber& fiber, Wake why) {
    fiber.queue_hook_.unlink();
    fiber.timer_hook_.unlink();
    fiber.in_interruptible_sleep_ = false;
    fiber.wake_ = why;
    ready_.fibers_.push_back(fiber);
}

void Scheduler::retire(Fiber& fiber) {
    if (idle_.size() < max_idle_fibers)
        idle_.push_back(&fiber);
    else
        fibers_.erase(&fiber);
}

Fiber* current_fiber() {
    return this_threads_scheduler ? this_threads_scheduler->running_ : nullptr;
}

Wake sleep_until(Instant deadline, Interruptible interruptible) {
    return WaitQueue().wait(deadline, interruptible);
}

void yield() {
    sleep_until(Instant{});
}

} // namespace devmap::fiber
