// What all of <sys/ksynch.h>'s objects have in common.
#pragma once

#include "daemon/core/units.h"

namespace devmap::ddi {

/// An object's `_state` is 0 while it can be used. Anything but this and 0 is stray memory.
constexpr std::uintptr_t destroyed_state = 0xdead10cc;

/// Null if the object can be used; else why not, as the end of a sentence about it.
const char* flaw_of(std::uintptr_t state);

/// What a try that fails counts as, in Thread::count_spin.
constexpr Duration failed_try = std::chrono::microseconds(1);

} // namespace devmap::ddi
