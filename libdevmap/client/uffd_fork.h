#pragma once

#include "libdevmap/client/engine.h"

namespace devmap::client {

// The userfaultfd engine's part in a fork, as in Engine's functions of the same names.

void bequeath_watched(const Connection& connection, WatchedRuns runs);
void take_back_watched(const Connection& connection, WatchedRuns runs);
int inherit_watched(Connection& connection, WatchedRuns runs);

} // namespace devmap::client
