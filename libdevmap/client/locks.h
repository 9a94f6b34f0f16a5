// Locks that a signal handler can take and a forked child can reset.
#pragma once

#include "libdevmap/os/syscall.h"

#include <atomic>
#include <climits>
#include <cstdint>
#include <ctime>

#include <linux/futex.h>

namespace devmap::client {

using Futex = std::atomic<std::uint32_t>;

/// May return early, for a signal among other things. Returns false if the time ran out.
inline bool sleep_while(Futex& word, std::uint32_t value, const timespec* limit = nullptr) {
    return os::system_call(SYS_futex, &word, FUTEX_WAIT_PRIVATE, value, limit) != -ETIMEDOUT;
}

inline void wake_all(Futex& word) {
    os::system_call(SYS_futex, &word, FUTEX_WAKE_PRIVATE, INT_MAX);
}

/// A waiting writer never holds up a reader. So the service thread, which reads, can always answer
/// the daemon while other readers wait for the daemon.
class SharedMutex {
public:
    void lock_shared() {
        while (!try_lock_shared(nullptr)) {
        }
    }
    /// Sleeps once at most, and for no longer than `limit`.
    bool try_lock_shared(const timespec* limit) {
        return acquire([](std::uint32_t state) { return (state & written) == 0; }, 1, limit);
    }
    void unlock_shared() {
        if (state_.fetch_sub(1) == (awaited | 1))
            wake_waiters();
    }

    void lock() {
        while (!acquire([](std::uint32_t state) { return (state & ~awaited) == 0; }, written,
                        nullptr)) {
        }
    }
    bool try_lock() {
        std::uint32_t state = state_ & awaited;
        return state_.compare_exchange_strong(state, state | written);
    }
    void unlock() {
        if ((state_.fetch_sub(written) & awaited) != 0)
            wake_waiters();
    }

    void reset() { state_ = 0; }

private:
    static constexpr std::uint32_t written = 1U << 31;
    static constexpr std::uint32_t awaited = 1U << 30;

    bool acquire(bool (*is_free)(std::uint32_t), std::uint32_t share, const timespec* limit) {
        for (std::uint32_t state = state_;;) {
            if (is_free(state)) {
                if (state_.compare_exchange_weak(state, state + share))
                    return true;
            } else if (state_.compare_exchange_weak(state, state | awaited)) {
                sleep_while(state_, state | awaited, limit);
                return false;
            }
        }
    }

    void wake_waiters() {
        state_ &= ~awaited;
        wake_all(state_);
    }

    Futex state_{0}; ///< The two flags, and the number of readers.
};

} // namespace devmap::client
