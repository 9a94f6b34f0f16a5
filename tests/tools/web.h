// As little of HTTP and of WebSockets as will talk to a server on this machine.
#pragma once

#include "libdevmap/os/descriptor.h"
#include "tests/support/command.h"

#include <optional>

namespace devmap::test {

class WebConnection {
public:
    explicit WebConnection(int port);

    /// `headers` are whole lines. A Host is added if they have none. Returns the status.
    int request(const std::string& method, const std::string& path, const Words& headers = {},
                const std::string& content = "");
    /// Returns the status, which is 101 if this is now a WebSocket.
    int upgrade(const std::string& path, Words headers = {});

    std::string head, body; ///< Of the last response.

    void send_text(const std::string& text);
    /// Nothing if the server has closed the connection.
    std::optional<std::string> receive_message();
    bool has_input(std::chrono::milliseconds limit) const;

private:
    void send(const std::string& bytes);
    /// Fewer bytes at the end of the stream.
    std::string receive(std::size_t length);

    int port_;
    os::Descriptor socket_;
};

/// The parts of the first address on 127.0.0.1 that a command prints.
struct WebAddress {
    explicit WebAddress(Command& command);

    std::string url;
    int port;
    std::string path;
};

} // namespace devmap::test
