#pragma once

#include "libdevmap/client/connection.h"

namespace devmap::client {

/// Starts the thread that carries out the daemon's orders, and that abandons the connection when it
/// ends. Call with the layout lock held. On failure returns an errno, and the connection is closed.
int start_service(Connection& connection);

/// Ends the service thread of each connection that has no mapping left, and waits until it has
/// gone. The next mapping starts it again. Call with the layout lock held.
void rest_idle_services();

} // namespace devmap::client
