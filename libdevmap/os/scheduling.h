#pragma once

#include "libdevmap/os/syscall.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>

#include <sched.h>

namespace devmap::os {

/// For a thread that works in short bursts while others wait for it. From Linux 6.12, a thread with
/// a short time slice runs as soon as it wakes; with the usual one it can wait some milliseconds
/// behind a busy thread. This needs no privilege, and gives no larger share of the processor.
inline void ask_for_prompt_wake_ups() {
    struct {
        std::uint32_t size, policy;
        std::uint64_t flags;
        std::int32_t nice;
        std::uint32_t priority;
        std::uint64_t slice, deadline, period;
    } attributes{};
    if (system_call(SYS_sched_getattr, 0, &attributes, sizeof attributes, 0) != 0 ||
        attributes.policy != SCHED_OTHER)
        return;
    constexpr std::uint64_t not_for_new_threads = 1; // SCHED_FLAG_RESET_ON_FORK
    attributes.flags = not_for_new_threads;
    attributes.slice = 100'000; // Nanoseconds: the least that the kernel takes.
    system_call(SYS_sched_setattr, 0, &attributes, 0);
}

/// Gives the processor away between two polls, since whoever is awaited may need this very one.
///
/// A busy process that gets it keeps it for milliseconds, and only a sleeper can take it back. So
/// where that has happened, there is no polling for a while.
class PoliteYield {
public:
    using Clock = std::chrono::steady_clock;

    /// Returns false, without yielding, if it is time to sleep instead.
    bool until(Clock::time_point end) {
        const Clock::time_point before = Clock::now();
        if (before >= end || before < rest_until_.load(std::memory_order_relaxed))
            return false;
        system_call(SYS_sched_yield);
        if (const Clock::time_point after = Clock::now(); after - before > too_long) {
            // Once is chance, and again straight after a rest is a busy machine.
            const bool is_again = before - rest_until_.load() < shortest_rest;
            rest_ = is_again ? std::min<Clock::duration>(2 * rest_.load(), longest_rest)
                             : shortest_rest;
            rest_until_ = after + rest_.load();
        }
        return true;
    }

private:
    static constexpr std::chrono::milliseconds too_long{1};
    static constexpr std::chrono::milliseconds shortest_rest{8};
    static constexpr std::chrono::milliseconds longest_rest{256};

    std::atomic<Clock::duration> rest_{shortest_rest};
    std::atomic<Clock::time_point> rest_until_{};
};

} // namespace devmap::os
