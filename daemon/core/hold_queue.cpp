#include "daemon/core/hold_queue.h"

#include <utility>

namespace devmap::core {

void HoldQueue::enqueue(Request& request) {
    requests_.push_back(request);
    by_process_.insert(request);
    // The thread has run, and has had its share of returns.
    if (grace_ && grace_->belongs_to(request) && grace_->returns == max_returns)
        grace_.reset();
}

HoldQueue::Request* HoldQueue::admit(Instant now) {
    Request* request = nullptr;
    if (!running_)
        request = grace_ ? returning() : next_in_line(now);
    if (request == nullptr)
        return nullptr;

    const bool passes_others = request != &requests_.front();
    cancel(*request);
    running_ = Turn{.process = request->process,
                    .thread = request->thread,
                    .returns = grace_ && passes_others ? grace_->returns + 1 : 0,
                    .starts_hold = !passes_others && !hold_end(now)};
    grace_.reset();
    return request;
}

bool HoldQueue::succeed(Duration hold, Instant now) {
    grace_ = std::exchange(running_, std::nullopt);
    if (grace_->starts_hold) {
        holder_ = grace_->process;
        hold_end_ = now + hold;
    }
    return grace_->starts_hold;
}

bool HoldQueue::waits_for_grace(Instant now) {
    return grace_ && returning() == nullptr && next_in_line(now) != nullptr;
}

void HoldQueue::release(ProcessId process) {
    if (holder_ == process)
        holder_.reset();
    if (grace_ && grace_->process == process)
        grace_.reset();
}

std::optional<Instant> HoldQueue::hold_end(Instant now) const {
    return holder_ && now < hold_end_ ? std::optional(hold_end_) : std::nullopt;
}

HoldQueue::Request* HoldQueue::returning() {
    const auto [first, last] = by_process_.equal_range(grace_->process);
    const auto found =
        std::find_if(first, last, [this](const Request& each) { return grace_->belongs_to(each); });
    return found != last && grace_->returns < max_returns ? &*found : nullptr;
}

HoldQueue::Request* HoldQueue::next_in_line(Instant now) {
    if (!hold_end(now))
        return requests_.empty() ? nullptr : &requests_.front();
    const auto [first, last] = by_process_.equal_range(*holder_);
    return first != last ? &*first : nullptr;
}

} // namespace devmap::core
