#pragma once

#include "daemon/core/units.h"

#include <memory>
#include <span>
#include <vector>

struct io_uring;

namespace devmap::daemon {

/// Waits, on one io_uring, for any of many descriptors or for a deadline finer than a millisecond.
class FaultRing {
public:
    /// Says which descriptor is ready. Never 0.
    using Key = std::uint64_t;

    /// Null where io_uring is denied, or too old.
    static std::unique_ptr<FaultRing> create();
    FaultRing(const FaultRing&) = delete;
    FaultRing& operator=(const FaultRing&) = delete;
    ~FaultRing();

    /// Reports once, as soon as the descriptor is readable. The next `wait` submits this.
    void watch_once(Key key, int descriptor);
    /// Call before the descriptor is closed.
    void forget(Key key);

    /// With a deadline in the past and nothing to submit or collect, makes no system call.
    std::span<const Key> wait(Instant deadline);

private:
    explicit FaultRing(std::unique_ptr<io_uring> ring);

    std::unique_ptr<io_uring> ring_;
    std::vector<Key> ready_;
};

} // namespace devmap::daemon
