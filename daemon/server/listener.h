#pragma once

#include "libdevmap/os/descriptor.h"

#include <optional>
#include <string>

#include <sys/types.h>

namespace devmap::daemon {

/// The daemon's socket, and its name in the file system. Mistakes are thrown, worded for the user.
class Listener {
public:
    /// An empty `path` means the default. Checks that the place is free, and puts nothing there
    /// yet.
    Listener(std::string path, std::optional<gid_t> group);
    Listener(const Listener&) = delete;
    Listener& operator=(const Listener&) = delete;
    ~Listener() { withdraw(); }

    /// Makes the socket appear, already listening, in one step.
    void publish();
    void withdraw();

    const std::string& path() const { return path_; }
    int descriptor() const { return socket_.get(); }

    struct Arrival {
        os::Descriptor socket;
        bool took_last_descriptor = false; ///< The caller must turn it away, and call `restock`.
    };
    Arrival accept();
    void restock();

private:
    void prepare_private_directory(const std::string& directory) const;
    void check_vacant() const;
    [[noreturn]] void give_up(const std::string& why) const;

    std::string path_;
    std::string directory_;
    std::optional<gid_t> group_;
    os::Descriptor socket_;
    /// Given up when descriptors run out, so that a client can still be told so.
    os::Descriptor spare_;
    ino_t inode_ = 0;
};

} // namespace devmap::daemon
