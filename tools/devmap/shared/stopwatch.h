#pragma once

#include <algorithm>
#include <chrono>
#include <utility>

namespace devmap::os {

/// Measures how long something has been waited for, by a loop that looks at it often.
///
/// A virtual machine can stand still for a minute while its clock runs on, and that is no one's
/// hang. So a long gap between two looks counts as a short one.
class Stopwatch {
public:
    using Clock = std::chrono::steady_clock;
    static constexpr Clock::duration longest_gap = std::chrono::seconds(1);

    explicit Stopwatch(Clock::time_point now = Clock::now()) : last_look_(now) {}

    Clock::duration elapsed(Clock::time_point now = Clock::now()) {
        return elapsed_ += std::min(now - std::exchange(last_look_, now), longest_gap);
    }

private:
    Clock::time_point last_look_;
    Clock::duration elapsed_{};
};

} // namespace devmap::os
