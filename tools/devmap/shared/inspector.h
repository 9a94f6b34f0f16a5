// Asks a daemon about itself.
#pragma once

#include "libdevmap/os/descriptor.h"
#include "libdevmap/wire/messages.h"
#include "libdevmap/wire/terms.h"

#include <string>

namespace devmap::tools {

/// A connection that the daemon does not count among its clients. Every function throws a message
/// for the user on failure.
class Inspector {
public:
    /// An empty path means the default socket.
    explicit Inspector(const std::string& socket_path = {});

    /// JSON text.
    std::string status() { return text_of(wire::status_topic); }
    std::string files() { return terms_.has(wire::files) ? text_of(wire::files_topic) : "[]"; }
    /// The file that the daemon answers `topic` with.
    os::Descriptor ask(wire::Topic topic);
    /// Readable once the daemon has gone.
    int descriptor() const { return socket_.get(); }

private:
    std::string text_of(wire::Topic topic);

    std::string path_;
    os::Descriptor socket_;
    wire::Terms terms_;
};

} // namespace devmap::tools
