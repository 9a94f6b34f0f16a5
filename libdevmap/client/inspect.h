// Asks a daemon about itself. For tools and tests: no part of the client library.
#pragma once

#include "os/descriptor.h"
#include "wire/messages.h"

#include <string>

namespace devmap::client {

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
};

} // namespace devmap::client
