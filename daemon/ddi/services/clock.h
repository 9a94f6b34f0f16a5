// Ticks, and the one way in which the DDI's functions sleep.
#pragma once

#include "daemon/fiber/scheduler.h"

namespace devmap::ddi {

using Ticks = std::chrono::milliseconds;

/// Both are safe from overflow, whatever a driver passes.
Instant after_ticks(std::int64_t ticks);
Instant at_tick(std::int64_t tick);
/// Rounded up; 0 for the past.
std::int64_t ticks_until(Instant when);

/// Refreshes `lbolt`, which old drivers read as a variable.
void update_lbolt();

/// As WaitQueue::wait, but it always lets the other fibers run. A driver that ignores the result
/// and waits again would otherwise spin on the daemon's only thread.
fiber::Wake sleep_on(fiber::WaitQueue& queue, Instant deadline,
                     fiber::Interruptible interruptible = fiber::Interruptible::no);

} // namespace devmap::ddi
