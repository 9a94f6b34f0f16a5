#pragma once

namespace devmap::ddi {

/// From now on, a crash in driver code names the driver, its entry point and the place on
/// standard error. The signal then ends the daemon as it would have.
void name_crashing_drivers();
/// From now on, the use of a stand-in names what is missing and aborts, under AddressSanitizer too.
void name_used_stand_ins();

} // namespace devmap::ddi
