#pragma once

namespace devmap::ddi {

/// From now on, a crash in driver code names the driver and its entry point on standard error. The
/// signal then ends the daemon as it would have.
void name_crashing_drivers();

} // namespace devmap::ddi
