#include "daemon/core/grace.h"

#include <utility>

namespace devmap::core {
namespace {

using namespace std::chrono_literals;

/// The most that one grant can delay the next, however starved its thread or slow its driver.
constexpr Duration longest_grace = 50ms;
/// A sleeping thread may be waiting for its process's service thread to wake it.
constexpr Duration longest_sleep = 10ms;
/// Where the system does not tell whether a thread has run: several wake-ups' worth.
constexpr Duration blind_grace = 500us;
/// Shorter, and longer, than a wake-up on an idle machine.
constexpr Duration least_wake_up = 5us;
constexpr Duration usual_wake_up = 200us;
/// From being given a processor to having made the access, and to having reported the next fault.
constexpr Duration time_to_access = 10us;
constexpr Duration time_to_fault_again = 100us;

} // namespace

Grace::Grace(std::shared_ptr<ThreadWatch> watch, ThreadId thread, bool may_need_more_pages,
             Instant now)
    : watch_(std::move(watch)), thread_(thread), may_need_more_pages_(may_need_more_pages),
      granted_(now), next_check_(now + longest_grace) {}

void Grace::start(Instant now) {
    started_ = now;
    before_waking_ = watch_->sample(thread_);
    next_check_ = before_waking_ ? now + least_wake_up : now + blind_grace;
}

void Grace::suspend() {
    before_waking_.reset();
    next_check_ = granted_ + longest_grace;
}

bool Grace::is_over(Instant now) {
    if (now < next_check_)
        return false;
    if (!before_waking_)
        return true;

    const Duration waited = now - started_;
    const bool is_first_check = !std::exchange(has_checked_, true);
    if (!has_run()) {
        next_check_ = now + std::max(time_to_access, waited / 4);
        return !is_worth_waiting_for(waited);
    }
    if (is_first_check && (!may_need_more_pages_ || waited > usual_wake_up))
        return true;
    // It has only just been given its processor.
    before_waking_.reset();
    next_check_ = now + (may_need_more_pages_ ? time_to_fault_again : time_to_access);
    return false;
}

bool Grace::has_run() const {
    const auto now = watch_->sample(thread_);
    // A thread that never quite fell asleep is not given a processor anew, but does use time.
    return !now || now->runs != before_waking_->runs ||
           now->run_time - before_waking_->run_time > usual_wake_up;
}

bool Grace::is_worth_waiting_for(Duration waited) const {
    if (waited < usual_wake_up)
        return true;
    switch (watch_->state(thread_)) {
    case ThreadWatch::State::runnable:
        return waited < longest_grace;
    case ThreadWatch::State::asleep:
        return waited < longest_sleep;
    default:
        return false;
    }
}

} // namespace devmap::core
