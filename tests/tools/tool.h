#pragma once

#include "tests/support/command.h"

namespace devmap::test {

/// The command line that runs the built `devmap` with these arguments.
inline Words devmap_tool(Words arguments) {
    arguments.insert(arguments.begin(), DEVMAP_BUILD_DIR "/tools/devmap");
    return arguments;
}

} // namespace devmap::test
