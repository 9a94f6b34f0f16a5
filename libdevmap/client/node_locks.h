// flock and record locks on a node. They are taken on a file that the daemon has for that purpose:
// see daemon/server/lock_files.h.
#pragma once

#include "libdevmap/os/syscall.h"

#include <optional>

namespace devmap::client {

/// Serves flock, or fcntl with one of its commands for locks, if the descriptor is a node. Returns
/// what os::system_call would; or nothing, and then the kernel can have the call.
std::optional<long> intercept_lock_call(long number, const os::Arguments& arguments);

/// A process loses its record locks on a file when it closes any descriptor of that file.
void before_closing(int descriptor);
/// The same, after a call that may have closed descriptors that it did not name.
void after_closing();
/// For a forked child, which has none of its parent's.
void forget_record_locks();

} // namespace devmap::client
