#pragma once

#include "tools/devmap/bench/worker.h"

namespace devmap::tools::bench {

/// Why this user cannot have so many clients at once, or "". Raises the limit on descriptors.
std::string crowd_obstacle(int clients);

/// Starts clients, one after another. Each lives as `life` says, and is given no order.
std::vector<Worker> start_crowd(int clients, const std::function<void(const Worker::Serve&)>& life);

} // namespace devmap::tools::bench
