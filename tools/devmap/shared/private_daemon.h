// A daemon for the length of one command.
//
// A keeper process stands between the command and the daemon. It has a session of its own, so the
// terminal's signals reach neither it nor the daemon. When the command ends, by whatever means,
// the kernel tells the keeper, which stops the daemon and removes the socket's directory. So the
// command needs no signal handler to leave nothing behind.
#pragma once

#include "tools/devmap/shared/child_process.h"

#include <optional>
#include <string>
#include <vector>

namespace devmap::tools {

/// Make it on the main thread: the daemon stops when the thread that started it ends.
class PrivateDaemon {
public:
    /// Starts devmapd with `arguments`, waits until it is ready, and points $DEVMAP_SOCKET at it.
    /// The daemon logs to our standard error: only warnings and errors, unless `arguments` has a
    /// --log-level. Throws if it does not start.
    explicit PrivateDaemon(const std::vector<std::string>& arguments = {});
    PrivateDaemon(const PrivateDaemon&) = delete;
    PrivateDaemon& operator=(const PrivateDaemon&) = delete;
    /// Stops the daemon and puts $DEVMAP_SOCKET back.
    ~PrivateDaemon();

    const std::string& socket() const { return socket_; }
    pid_t pid() const { return pid_; }

    /// Sends SIGTERM and waits. Returns whether the daemon exited with status 0.
    bool stop() noexcept;

private:
    std::optional<os::ChildProcess> keeper_;
    std::optional<std::string> previous_socket_;
    std::string socket_;
    pid_t pid_ = 0;
};

} // namespace devmap::tools
