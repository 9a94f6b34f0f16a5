// What happened between two snapshots, and what to make of it.
#pragma once

#include "tools/devmap/observe/snapshot.h"

namespace devmap::tools::observe {

/// `after`, with its counts, latencies and uptime only those since `before`.
Snapshot activity_between(const Snapshot& before, Snapshot after);

/// The time within which this fraction of the faults were served, or "-" if there were none.
std::string format_percentile(const Latencies& latencies, double fraction);

/// The shortest round hold with which switches of this cost take a twentieth of the time.
Duration hold_to_end_thrashing(Duration switch_cost);

/// A paragraph, if the device spent much of `activity`'s time on switches. Otherwise empty.
std::string advise_on_thrashing(const Snapshot& activity, const Snapshot::Device& device);

/// Why the device's queue does not move, if it has one or a switch or job is running. Otherwise
/// empty.
std::string explain_wait(const Snapshot::Device& device);

/// The fraction of `whole` that `part` is.
inline double share_of(Duration part, Duration whole) {
    return std::chrono::duration<double>(part) / std::max(whole, Duration(1));
}

} // namespace devmap::tools::observe
