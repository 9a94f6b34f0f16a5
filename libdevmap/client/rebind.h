#pragma once

#include "libdevmap/client/connection.h"

namespace devmap::client {

/// Puts `memory` behind the pages of a handle that the driver has remapped. Returns 0, EAGAIN while
/// another thread is changing the layout, or another errno. Needs the table lock.
int rebind(Connection& connection, const wire::Rebind& order, const os::Descriptor& memory);

} // namespace devmap::client
