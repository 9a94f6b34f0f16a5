#pragma once

#include <functional>
#include <set>

struct pollhead;

namespace devmap::ddi {

/// Hears each pollwakeup of the pollheads that it has been given. They are never read or written,
/// so a driver may free one at any time.
class PollWatch {
public:
    /// The function runs inside the driver's call, and must not sleep.
    explicit PollWatch(std::function<void()> on_wakeup) : on_wakeup_(std::move(on_wakeup)) {}
    PollWatch(const PollWatch&) = delete;
    PollWatch& operator=(const PollWatch&) = delete;
    ~PollWatch();

    void add(const pollhead* head);
    void remove(const pollhead* head);
    void wake() const { on_wakeup_(); }

private:
    std::function<void()> on_wakeup_;
    std::set<const pollhead*> heads_;
};

} // namespace devmap::ddi
