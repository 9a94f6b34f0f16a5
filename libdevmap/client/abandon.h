#pragma once

#include "libdevmap/client/connection.h"

namespace devmap::client {

/// Ends a connection whose daemon has gone, or has sent us away. Its mappings stay in place and
/// give SIGBUS: with no one to switch contexts, no access may reach the device.
void abandon(Connection& connection);

/// The last step alone, for a caller that holds both locks and has no userfaultfd event to fear.
void refuse_mappings_of(Connection& connection, std::uint64_t daemon);

} // namespace devmap::client
