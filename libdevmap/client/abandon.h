#pragma once

#include "libdevmap/client/engine.h"

namespace devmap::client {

/// Ends a connection whose daemon has gone, or has sent us away. Its mappings stay in place and
/// give SIGBUS: with no one to switch contexts, no access may reach the device.
void abandon(Connection& connection);

/// Only makes the mappings give SIGBUS. The caller holds both locks.
void refuse_mappings_of(Connection& connection, std::uint64_t daemon,
                        Engine::Events events = Engine::Events::read);

} // namespace devmap::client
