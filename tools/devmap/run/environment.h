// The variables that put a daemon's nodes in a command's /dev.
#pragma once

#include "tools/devmap/run/entries.h"

namespace devmap::tools {

/// Changes the environment of this process, for what it goes on to run. Throws a message for
/// the user on failure.
void redirect_to(const Entries& entries);

} // namespace devmap::tools
