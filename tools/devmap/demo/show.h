#pragma once

#include "tools/devmap/view/viewer.h"

namespace devmap::tools::demo {

/// Paints the gallery again and again, on a card that switches contexts and on one that does not,
/// for a viewer. Returns an exit status, at a signal.
int show_until_interrupted(unsigned clients, bool starts_without_switching,
                           view::Settings settings);

} // namespace devmap::tools::demo
