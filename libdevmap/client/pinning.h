// Some calls pin the pages of a buffer, and use them later without a fault. By then the page has
// left the device, and the data is lost, or it holds another process's context. A kernel's own
// devices refuse such calls with EFAULT, and so do we, unless we can copy through ordinary memory.
#pragma once

#include "libdevmap/os/syscall.h"

#include <optional>

namespace devmap::client {

/// Whether the descriptor has O_DIRECT.
bool is_direct(int descriptor);

/// EFAULT, negated, for a system call that would pin a device's page. Nothing for any other.
std::optional<long> intercept_pinning_call(long number, const os::Arguments& arguments);

} // namespace devmap::client
