#pragma once

#include "core/units.h"

namespace devmap::core {

/// Kept for each device and for each client.
struct Counts {
    std::uint64_t faults = 0;   ///< Calls of devmap_access.
    std::uint64_t switches = 0; ///< Context callbacks that succeeded.
    std::uint64_t failures = 0; ///< Accesses that ended in SIGBUS.
    std::uint64_t waits = 0;    ///< Switches that could not start at once.
    Duration time_held{};       ///< As the owner, within the hold or after it.
    Duration time_waited{};

    Counts& operator+=(const Counts& other) {
        faults += other.faults;
        switches += other.switches;
        failures += other.failures;
        waits += other.waits;
        time_held += other.time_held;
        time_waited += other.time_waited;
        return *this;
    }
};

} // namespace devmap::core
