// Unix sockets that keep message boundaries and carry descriptors.
#pragma once

#include "libdevmap/os/descriptor.h"

#include <array>
#include <span>

#include <sys/socket.h>
#include <sys/un.h>

namespace devmap::os {

enum class Blocking : bool { no, yes };

struct Received {
    long size = 0; ///< Bytes; 0 at the end of the stream; or a negated errno.
    Descriptor attachment;
    bool attachment_lost = false; ///< This process has no room for it.
    ucred sender{};               ///< Only after report_senders.
};

/// On failure both descriptors hold the error.
std::array<Descriptor, 2> socket_pair(int type = SOCK_SEQPACKET);

/// Returns 0 or ENAMETOOLONG.
int make_address(const char* path, sockaddr_un& address);
Descriptor connect_to(const char* path, Blocking blocking = Blocking::yes);

void report_senders(int socket);
ucred peer_of(int socket);
bool is_packet_socket(int descriptor);

/// Sends `head` and `tail` as one message, with a descriptor unless `attachment` is negative.
/// Returns 0 or an errno, and never raises SIGPIPE.
int send_packet(int socket, std::span<const std::byte> head, std::span<const std::byte> tail,
                int attachment, Blocking blocking);

bool has_messages_to_read(int socket);
/// Whether the peer has yet to read something that was sent on this socket.
bool has_unread_messages(int socket);

/// Whether a send that failed this way may work later.
inline bool is_passing_error(int error) {
    return error == EAGAIN || error == ETOOMANYREFS || error == ENOMEM || error == ENOBUFS;
}

/// A message longer than `buffer` is consumed and gives EMSGSIZE.
Received receive_packet(int socket, std::span<std::byte> buffer, Blocking blocking);

} // namespace devmap::os
