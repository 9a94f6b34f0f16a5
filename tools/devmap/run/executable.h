// What can be told of a command before it runs.
#pragma once

#include <optional>
#include <string>

namespace devmap::tools {

/// Why no library can be preloaded into the program that `name` stands for, as a shell would find
/// it: "/bin/x is statically linked". Nothing if one can, or if there is no telling.
std::optional<std::string> preload_obstacle(const std::string& name);

} // namespace devmap::tools
