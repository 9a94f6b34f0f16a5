#pragma once

#include "daemon/core/histogram.h"

namespace devmap::core {

/// Kept for each device and for each client.
struct Counts {
    std::uint64_t faults = 0;   ///< Calls of devmap_access.
    std::uint64_t switches = 0; ///< Context callbacks that succeeded.
    std::uint64_t failures = 0; ///< Accesses that ended in SIGBUS.
    std::uint64_t waits = 0;    ///< Switches that could not start at once.
    std::uint64_t jobs = 0;     ///< As the driver has told, and so too the next.
    Duration time_busy{};
    Duration time_held{}; ///< As the owner, within the hold or after it.
    Duration time_waited{};
    Duration time_switching{}; ///< From the start of a switch until its thread is woken.

    Counts& operator+=(const Counts& other) {
        faults += other.faults;
        switches += other.switches;
        failures += other.failures;
        waits += other.waits;
        jobs += other.jobs;
        time_busy += other.time_busy;
        time_held += other.time_held;
        time_waited += other.time_waited;
        time_switching += other.time_switching;
        return *this;
    }
};

/// Kept for each device only.
struct Timing {
    Histogram latency; ///< Of the faults that reached the driver, until their threads were woken.
    Duration hold{};   ///< That of the handle which last switched.
    /// Whose context callback is running, and since when.
    std::optional<ProcessId> switching_to;
    Instant switch_start;
    Instant job_start;
};

} // namespace devmap::core
