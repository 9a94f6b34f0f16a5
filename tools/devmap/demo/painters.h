// The two ways to fill the gallery, which must come to the same pixels.
#pragma once

#include "tools/devmap/demo/gallery.h"

namespace devmap::tools::demo {

/// How many commands each tile's scene takes.
using Workloads = std::vector<std::size_t>;

/// One tile after another, in this process, with no fork and no switch.
Workloads paint_in_turn(const Gallery& gallery);

enum class Audience { none, watching };

/// Every tile at once, each in a process of its own. Throws if one of them fails.
void paint_at_once(const Gallery& gallery, const Workloads& workloads,
                   Audience audience = Audience::none);

} // namespace devmap::tools::demo
