#pragma once

#include "daemon/core/units.h"

namespace devmap::daemon {

/// Decides whether the event loop polls for a moment before it sleeps. Being woken costs about as
/// much as a switch, so polling pays while events follow each other closely, and only then.
class PollPolicy {
public:
    static constexpr Duration poll_time = std::chrono::microseconds(100);

    bool should_poll(Instant now) const { return is_brisk_ && now >= rest_until_; }

    /// The loop has been without work for this long, and then got an event or reached a deadline.
    void note_idle(Duration time, bool got_event) { is_brisk_ = got_event && time < poll_time; }

    /// The loop gave its processor away between two polls. A busy client keeps it for milliseconds,
    /// and unlike a sleeper we have no way to take it back.
    void note_yield(Instant before, Instant after) {
        if (after - before > 10 * poll_time)
            rest_until_ = after + 50 * (after - before);
    }

private:
    bool is_brisk_ = false;
    Instant rest_until_;
};

} // namespace devmap::daemon
