// Where daemon, clients and tools meet when no socket is named.
#pragma once

#include "libdevmap/os/text_buffer.h"

namespace devmap::os {

/// Longer than any socket address, so that a path that was cut off is still refused as too long.
using PathBuffer = TextBuffer<255>;

struct SocketPath {
    PathBuffer path;
    PathBuffer private_directory; ///< Empty when the user chose the path.
};

/// $DEVMAP_SOCKET, else $XDG_RUNTIME_DIR/devmap/socket, else /tmp/devmap-UID/socket.
SocketPath default_socket_path();

/// Returns 0 if `path` is a real directory that belongs to this user and that no one else can
/// change, EACCES if it is anything else, or the error of looking.
int check_private_directory(const char* path);

} // namespace devmap::os
