#pragma once

#include "libdevmap/os/descriptor.h"

#include <string>

#include <sys/types.h>

namespace devmap::engine {

/// The process at the other end of a connection: what to call it in a log, and how to end it.
class Peer {
public:
    /// 0 until it is known, and for a process in another namespace.
    pid_t pid() const { return pid_; }
    void set_pid(pid_t pid);
    /// Readable once the process has exited. May be -1.
    int exit_descriptor() const { return process_ ? process_.get() : -1; }
    /// The process's name, as of now if it is alive. Not escaped.
    const std::string& name();
    /// "pid 812 (ffmpeg)".
    std::string describe();
    /// Returns 0 or an errno.
    int kill() const;

private:
    os::Descriptor process_;
    pid_t pid_ = 0;
    std::string name_;
};

} // namespace devmap::engine
