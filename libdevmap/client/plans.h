#pragma once

#include "libdevmap/wire/plan.h"

#include <optional>

namespace devmap::client {

/// The plans that the daemon has made. They go by the instruction's bytes, so code may change or be
/// unloaded; its address only says where to look. Safe in a signal handler, and never waits.
std::optional<wire::Plan> recall_plan(std::uintptr_t address, const wire::Code& code);
void remember_plan(std::uintptr_t address, const wire::Code& code, const wire::Plan& plan);

} // namespace devmap::client
