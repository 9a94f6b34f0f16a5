#include "daemon/core/hold_queue.h"

#include <utility>

namespace devmap::core {

void HoldQueue::enqueue(Request& request) {
    requests_.push_back(request);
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
    request->unlink();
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
    const auto found =
        std::find_if(requests_.begin(), requests_.end(),
                     [this](const Request& each) { return grace_->belongs_to(each); });
    return found != requests_.end() && grace_->returns < max_returns ? &*found : nullptr;
}

HoldQueue::Request* HoldQueue::next_in_line(Instant now) {
    const bool is_held = hold_end(now).has_value();
    const auto found = std::find_if(requests_.begin(), requests_.end(), [&](const Request& each) {
        return !is_held || each.process == holder_;
    });
    return found != requests_.end() ? &*found : nullptr;
}

} // namespace devmap::core
