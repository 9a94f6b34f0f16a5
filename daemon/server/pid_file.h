#pragma once

#include "libdevmap/os/descriptor.h"

#include <string>

namespace devmap::daemon {

/// A file that holds this process's pid for as long as the object lasts. It is locked meanwhile,
/// which tells a running daemon's file from one that was left behind.
class PidFile {
public:
    /// Does nothing for an empty path. Throws, and changes nothing, if the file is a running
    /// daemon's or holds anything but a pid.
    explicit PidFile(std::string path);
    PidFile(const PidFile&) = delete;
    PidFile& operator=(const PidFile&) = delete;
    ~PidFile() { remove(); }

    void remove();

private:
    /// Whether the path still leads to the file that we have open.
    bool is_in_place() const;
    [[noreturn]] void give_up(const std::string& why) const;

    std::string path_;
    os::Descriptor file_;
};

} // namespace devmap::daemon
