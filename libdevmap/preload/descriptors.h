// Which descriptors are nodes. None is asked until the process has opened, inherited or received
// one.
#pragma once

#include "libdevmap/client/node.h"

namespace devmap::preload {

using client::may_hold_nodes;
using client::node_of;
using client::NodeName;

/// Call for a descriptor that came from another process.
void examine_received(int descriptor);

} // namespace devmap::preload
