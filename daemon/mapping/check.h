#pragma once

#include "daemon/mapping/mapping.h"

namespace devmap::ddi {

/// Check mode, after a switch: reports each other process that has the same page of memory valid in
/// another context. A private mapping is taken to be a context, and all shared ones together
/// another.
void check_sole_context(const Handle& handle, DeviceOffset page);

} // namespace devmap::ddi
