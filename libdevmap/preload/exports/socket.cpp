// Socket calls. A node must not show that it is a socket underneath, a buffer may be a mapping, and
// a message may bring a node.
#include "libdevmap/preload/descriptors.h"
#include "libdevmap/preload/wrapper.h"

#include <cstring>

#include <sys/socket.h>

namespace devmap::preload {
namespace {

using enum Direction;

ssize_t transfer(int socket, const void* buffer, std::size_t length, Direction direction,
                 auto transfer_other) {
    return node_of(socket) ? fail(ENOTSOCK)
                           : with_buffer(buffer, length, direction, transfer_other);
}

bool touches_device(const msghdr* message) {
    return may_hold_nodes() && message != nullptr &&
           preload::touches_device(parts_of(message->msg_iov, message->msg_iovlen));
}

bool touches_device(const mmsghdr* messages, unsigned count) {
    return may_hold_nodes() && messages != nullptr &&
           std::any_of(messages, messages + count,
                       [](const mmsghdr& each) { return touches_device(&each.msg_hdr); });
}

/// Returns `transfer(&message)`, with the message's parts bounced for that long.
ssize_t bounce_message(msghdr& message, Direction direction, auto transfer) {
    iovec* const parts = message.msg_iov;
    const std::size_t count = message.msg_iovlen;
    const ssize_t result = with_parts(parts, count, direction, [&](const iovec* used, size_t n) {
        message.msg_iov = const_cast<iovec*>(used);
        message.msg_iovlen = n;
        return transfer(&message);
    });
    message.msg_iov = parts;
    message.msg_iovlen = count;
    return result;
}

void examine_attachments(msghdr& message) {
    for (cmsghdr* header = CMSG_FIRSTHDR(&message); header != nullptr;
         header = CMSG_NXTHDR(&message, header)) {
        if (header->cmsg_level != SOL_SOCKET || header->cmsg_type != SCM_RIGHTS)
            continue;
        for (std::size_t at = 0; CMSG_LEN(at + sizeof(int)) <= header->cmsg_len;
             at += sizeof(int)) {
            int descriptor = -1;
            std::memcpy(&descriptor, CMSG_DATA(header) + at, sizeof descriptor);
            examine_received(descriptor);
        }
    }
}

/// A batch may always stop after its first message.
int batch_of_one(mmsghdr& first, ssize_t result) {
    if (result < 0)
        return -1;
    first.msg_len = static_cast<unsigned>(result);
    return 1;
}

} // namespace

DEVMAP_EXPORT ssize_t send(int socket, const void* buffer, size_t length, int flags) {
    return transfer(socket, buffer, length, from_program, [=](void* from, size_t n) {
        return DEVMAP_NEXT(send)(socket, from, n, flags);
    });
}

DEVMAP_EXPORT ssize_t sendto(int socket, const void* buffer, size_t length, int flags,
                             const sockaddr* address, socklen_t address_size) {
    return transfer(socket, buffer, length, from_program, [=](void* from, size_t n) {
        return DEVMAP_NEXT(sendto)(socket, from, n, flags, address, address_size);
    });
}

DEVMAP_EXPORT ssize_t recv(int socket, void* buffer, size_t length, int flags) {
    return transfer(socket, buffer, length, to_program, [=](void* into, size_t n) {
        return DEVMAP_NEXT(recv)(socket, into, n, flags);
    });
}

DEVMAP_EXPORT ssize_t recvfrom(int socket, void* buffer, size_t length, int flags,
                               sockaddr* address, socklen_t* address_size) {
    return transfer(socket, buffer, length, to_program, [=](void* into, size_t n) {
        return DEVMAP_NEXT(recvfrom)(socket, into, n, flags, address, address_size);
    });
}

DEVMAP_EXPORT ssize_t __recv_chk(int socket, void* buffer, size_t length, size_t capacity,
                                 int flags) {
    check_fortified_length(length, capacity);
    return recv(socket, buffer, length, flags);
}

DEVMAP_EXPORT ssize_t __recvfrom_chk(int socket, void* buffer, size_t length, size_t capacity,
                                     int flags, sockaddr* address, socklen_t* address_size) {
    check_fortified_length(length, capacity);
    return recvfrom(socket, buffer, length, flags, address, address_size);
}

DEVMAP_EXPORT ssize_t sendmsg(int socket, const msghdr* message, int flags) {
    const auto next = [=](const msghdr* used) { return DEVMAP_NEXT(sendmsg)(socket, used, flags); };
    if (node_of(socket))
        return fail(ENOTSOCK);
    if (!touches_device(message))
        return next(message);
    msghdr copy = *message;
    return bounce_message(copy, from_program, next);
}

DEVMAP_EXPORT ssize_t recvmsg(int socket, msghdr* message, int flags) {
    const auto next = [=](msghdr* used) { return DEVMAP_NEXT(recvmsg)(socket, used, flags); };
    if (node_of(socket))
        return fail(ENOTSOCK);
    const ssize_t result =
        touches_device(message) ? bounce_message(*message, to_program, next) : next(message);
    if (result >= 0)
        examine_attachments(*message);
    return result;
}

DEVMAP_EXPORT int sendmmsg(int socket, mmsghdr* messages, unsigned count, int flags) {
    if (node_of(socket))
        return fail(ENOTSOCK);
    if (touches_device(messages, count))
        return batch_of_one(*messages, sendmsg(socket, &messages->msg_hdr, flags));
    return DEVMAP_NEXT(sendmmsg)(socket, messages, count, flags);
}

DEVMAP_EXPORT int recvmmsg(int socket, mmsghdr* messages, unsigned count, int flags,
                           timespec* timeout) {
    if (node_of(socket))
        return fail(ENOTSOCK);
    if (touches_device(messages, count))
        return batch_of_one(*messages,
                            recvmsg(socket, &messages->msg_hdr, flags & ~MSG_WAITFORONE));
    const int received = DEVMAP_NEXT(recvmmsg)(socket, messages, count, flags, timeout);
    for (int i = 0; i < received; ++i)
        examine_attachments(messages[i].msg_hdr);
    return received;
}

DEVMAP_EXPORT int getsockname(int socket, sockaddr* address, socklen_t* size) noexcept {
    return node_of(socket) ? fail(ENOTSOCK) : DEVMAP_NEXT(getsockname)(socket, address, size);
}

DEVMAP_EXPORT int getpeername(int socket, sockaddr* address, socklen_t* size) noexcept {
    return node_of(socket) ? fail(ENOTSOCK) : DEVMAP_NEXT(getpeername)(socket, address, size);
}

DEVMAP_EXPORT int getsockopt(int socket, int level, int name, void* value,
                             socklen_t* size) noexcept {
    return node_of(socket) ? fail(ENOTSOCK)
                           : DEVMAP_NEXT(getsockopt)(socket, level, name, value, size);
}

DEVMAP_EXPORT int shutdown(int socket, int how) noexcept {
    return node_of(socket) ? fail(ENOTSOCK) : DEVMAP_NEXT(shutdown)(socket, how);
}

} // namespace devmap::preload
