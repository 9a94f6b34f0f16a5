#pragma once

#include "libdevmap/wire/plan.h"

namespace devmap::decode {

/// The plan of an instruction of this machine's. The bytes may be anything.
wire::Plan plan_of(const wire::Code& code);

} // namespace devmap::decode
