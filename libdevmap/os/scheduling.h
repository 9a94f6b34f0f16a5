#pragma once

#include "libdevmap/os/syscall.h"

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

} // namespace devmap::os
