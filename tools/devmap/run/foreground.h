// Runs a command so that, to whoever started us, we seem to be it.
#pragma once

#include <string>
#include <vector>

namespace devmap::tools {

/// Becomes the command. Returns only if that fails, having said why, with a shell's exit code.
int become(const std::vector<std::string>& command);

/// Runs the command as a child, passing signals on to it, and returns its wait status. Signals
/// stay blocked afterwards, so that what remains to be done is not cut short.
int run_in_foreground(const std::vector<std::string>& command);

/// Dies of the signal that a wait status names. Otherwise returns its exit code.
int end_like(int status);

} // namespace devmap::tools
