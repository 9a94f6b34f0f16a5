#pragma once

#include "libdevmap/os/syscall.h"

#include <optional>

namespace devmap::client {

/// Serves a system call that maps, unmaps, protects, advises on or locks memory, if it concerns a
/// device. Returns what os::system_call would; or nothing, and then the kernel can have the call.
std::optional<long> intercept_memory_call(long number, const os::Arguments& arguments);

} // namespace devmap::client
