// Unix sockets that keep message boundaries and carry descriptors.
#pragma once

#include "os/descriptor.h"

#include <array>
#include <span>

#include <sys/socket.h>
#include <sys/un.h>

namespace devmap::os {

enum class Blocking : bool { no, yes };

constexpr std::size_t max_attachments = 2;
using Attachments = std::array<Descriptor, max_attachments>;

struct Received {
    long size = 0; ///< Bytes; 0 at the end of the stream; or a negated errno.
    Attachments attachments;
    bool attachments_lost = false; ///< Too many were sent, or this process has no room for them.
    ucred sender{};                ///< Only after report_senders.
};

/// On failure both descriptors hold the error.
std::array<Descriptor, 2> socket_pair(int type = SOCK_SEQPACKET);

/// Returns 0 or ENAMETOOLONG.
int make_address(const char* path, sockaddr_un& address);
Descriptor connect_to(const char* path, Blocking blocking = Blocking::yes);

void report_senders(int socket);
ucred peer_of(int socket);
bool is_packet_socket(int descriptor);

/// Sends `head` and `tail` as one message. Returns 0 or an errno, and never raises SIGPIPE.
int send_packet(int socket, std::span<const std::byte> head, std::span<const std::byte> tail,
                std::span<const int> attachments, Blocking blocking);

/// A message longer than `buffer` is consumed and gives EMSGSIZE.
Received receive_packet(int socket, std::span<std::byte> buffer, Blocking blocking);

} // namespace devmap::os
