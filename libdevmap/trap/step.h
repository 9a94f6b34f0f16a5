#pragma once

#include "libdevmap/trap/machine.h"

namespace devmap::trap {

/// Makes sure of the memory in which steps run. Returns false if the process may not have it.
bool prepare_steps();

/// Has the thread run the plan's code on `operand`, once its handler returns. `writes` says whether
/// `finish_step` is to store the result.
void begin_step(const wire::Plan& plan, ucontext_t& context, const Footprint& footprint,
                const std::byte* operand, const Accesses& accesses, bool writes);

} // namespace devmap::trap
