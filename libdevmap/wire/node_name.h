// What a node's descriptor says about itself.
//
// The descriptor is one end of a socket pair, so dup, fork, exec and close need no help, and the
// daemon sees the last copy go. Its abstract address tells any process that holds it what it is.
#pragma once

#include "libdevmap/os/socket.h"
#include "libdevmap/os/text_buffer.h"
#include "libdevmap/wire/messages.h"

#include <optional>

namespace devmap::wire {

struct NodeName {
    std::uint64_t daemon = 0;
    std::uint64_t open = 0;
    int access_mode = 0; ///< O_RDONLY, O_WRONLY or O_RDWR.
    os::TextBuffer<node_name_size - 1> node;
    int descriptor = -1; ///< The one that the name was read from.

    /// With a daemon that knows nothing of polling, this is chance.
    bool is_pollable() const { return (open & pollable) != 0; }
};

constexpr std::string_view node_name_prefix("\0devmap/", 8);

/// Returns 0 or an errno.
inline int name_descriptor(int socket, const NodeName& name) {
    sockaddr_un address{.sun_family = AF_UNIX};
    os::TextBuffer<sizeof address.sun_path> text;
    text << node_name_prefix << name.daemon << "/" << name.open << "/" << name.access_mode << "/"
         << name.node.view();
    const std::size_t length = text.view().copy(address.sun_path, sizeof address.sun_path);
    return static_cast<int>(
        -os::system_call(SYS_bind, socket, &address, offsetof(sockaddr_un, sun_path) + length));
}

/// One system call. Returns nothing for any other descriptor.
inline std::optional<NodeName> name_of_descriptor(int descriptor) {
    sockaddr_un address{};
    socklen_t size = sizeof address;
    if (os::system_call(SYS_getsockname, descriptor, &address, &size) != 0 ||
        address.sun_family != AF_UNIX || size > sizeof address)
        return std::nullopt;
    std::string_view text(address.sun_path, size - offsetof(sockaddr_un, sun_path));
    if (!text.starts_with(node_name_prefix))
        return std::nullopt;
    text.remove_prefix(node_name_prefix.size());

    const auto take = [&text](auto& number) {
        const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
        text.remove_prefix(static_cast<std::size_t>(end - text.data()));
        if (error != std::errc{} || !text.starts_with('/'))
            return false;
        text.remove_prefix(1);
        return true;
    };
    NodeName name{.descriptor = descriptor};
    if (!take(name.daemon) || !take(name.open) || !take(name.access_mode))
        return std::nullopt;
    name.node << text;
    return name;
}

} // namespace devmap::wire
