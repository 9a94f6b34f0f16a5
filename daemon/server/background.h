#pragma once

#include "libdevmap/os/descriptor.h"

namespace devmap::daemon {

/// --background: the process that was started waits, and its child becomes the daemon.
class Background {
public:
    /// Returns only in the child, so call it before there is a thread or an io_uring. The parent
    /// exits with 0 at `detach`, or else with the child's failure.
    Background();

    /// Leaves the terminal's session and the caller's pipes, and lets the parent return. Until then
    /// the caller sees the log, and Ctrl-C reaches the daemon.
    void detach();

private:
    os::Descriptor to_parent_;
};

} // namespace devmap::daemon
