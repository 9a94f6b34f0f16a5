#pragma once

#include "daemon/fiber/scheduler.h"

namespace devmap::fiber {

/// Paces the retries of something that sends no event when it becomes possible.
class Backoff {
public:
    void sleep(Instant deadline = never) {
        sleep_until(std::min(Clock::now() + pause_, deadline));
        pause_ = std::min<Duration>(pause_ + pause_ / 2, std::chrono::milliseconds(100));
    }

private:
    Duration pause_ = std::chrono::microseconds(20);
};

} // namespace devmap::fiber
