// Asks a daemon about itself.
#pragma once

#include "libdevmap/os/descriptor.h"
#include "libdevmap/wire/messages.h"

#include <string>

namespace devmap::tools {

/// A connection that the daemon does not count among its clients. Every function throws a message
/// for the user on failure.
class Inspector {
public:
    /// An empty path means the default socket.
    explicit Inspector(const std::string& socket_path = {});

    /// JSON text.
    std::string status();
    /// The file that the daemon answers `topic` with.
    os::Descriptor ask(wire::Topic topic);
    /// Readable once the daemon has gone.
    int descriptor() const { return socket_.get(); }

private:
    std::string path_;
    os::Descriptor socket_;
    std::uint32_t trace_version_ = 0;
};

} // namespace devmap::tools
