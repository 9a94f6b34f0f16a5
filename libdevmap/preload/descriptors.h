// Which descriptors are nodes.
//
// A descriptor says so itself, at the price of a system call. Most programs never hold one, and
// must not pay that on every read and write, so nothing is asked until the process has opened,
// inherited or received a node.
#pragma once

#include "libdevmap/client/node.h"

namespace devmap::preload {

using client::NodeName;

/// Says that the process holds a node from now on.
void expect_nodes();
bool may_hold_nodes();
/// Call for a descriptor that came from another process.
void examine_received(int descriptor);

inline std::optional<NodeName> node_of(int descriptor) {
    return may_hold_nodes() ? client::name_of_descriptor(descriptor) : std::nullopt;
}

} // namespace devmap::preload
