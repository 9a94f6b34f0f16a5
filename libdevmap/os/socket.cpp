#include "libdevmap/os/socket.h"

#include <cstring>

#include <linux/sockios.h>
#include <sys/ioctl.h>

namespace devmap::os {
namespace {

struct alignas(cmsghdr) ControlBuffer {
    std::array<char, CMSG_SPACE(sizeof(int)) + CMSG_SPACE(sizeof(ucred))> bytes{};
};

int wait_flag(Blocking blocking) {
    return blocking == Blocking::yes ? 0 : MSG_DONTWAIT;
}

void take_attachments(const cmsghdr& header, Received& received) {
    const std::size_t count = (header.cmsg_len - CMSG_LEN(0)) / sizeof(int);
    for (std::size_t i = 0; i < count; ++i) {
        int number = 0;
        std::memcpy(&number, CMSG_DATA(&header) + i * sizeof number, sizeof number);
        received.attachment = Descriptor(number); // Closes all but the last.
    }
}

int socket_option(int socket, int name) {
    int value = -1;
    socklen_t size = sizeof value;
    system_call(SYS_getsockopt, socket, SOL_SOCKET, name, &value, &size);
    return value;
}

} // namespace

std::array<Descriptor, 2> socket_pair(int type) {
    std::array<int, 2> ends{};
    const long result = system_call(SYS_socketpair, AF_UNIX, type | SOCK_CLOEXEC, 0, ends.data());
    if (result < 0)
        return {Descriptor(result), Descriptor(result)};
    return {Descriptor(ends[0]), Descriptor(ends[1])};
}

int make_address(const char* path, sockaddr_un& address) {
    address = {.sun_family = AF_UNIX};
    const std::size_t length = std::strlen(path);
    if (length >= sizeof address.sun_path)
        return ENAMETOOLONG;
    std::memcpy(address.sun_path, path, length + 1);
    return 0;
}

Descriptor connect_to(const char* path, Blocking blocking) {
    sockaddr_un address{};
    if (const int error = make_address(path, address))
        return Descriptor(-error);
    const int flags = SOCK_CLOEXEC | (blocking == Blocking::yes ? 0 : SOCK_NONBLOCK);
    Descriptor socket(system_call(SYS_socket, AF_UNIX, SOCK_SEQPACKET | flags, 0));
    if (!socket)
        return socket;
    long result = -EINTR;
    while (result == -EINTR)
        result = system_call(SYS_connect, socket.get(), &address, sizeof address);
    return result < 0 ? Descriptor(result) : std::move(socket);
}

void report_senders(int socket) {
    const int on = 1;
    system_call(SYS_setsockopt, socket, SOL_SOCKET, SO_PASSCRED, &on, sizeof on);
}

ucred peer_of(int socket) {
    ucred peer{.pid = 0, .uid = static_cast<uid_t>(-1), .gid = static_cast<gid_t>(-1)};
    socklen_t size = sizeof peer;
    system_call(SYS_getsockopt, socket, SOL_SOCKET, SO_PEERCRED, &peer, &size);
    return peer;
}

bool is_packet_socket(int descriptor) {
    return socket_option(descriptor, SO_DOMAIN) == AF_UNIX &&
           socket_option(descriptor, SO_TYPE) == SOCK_SEQPACKET;
}

bool has_messages_to_read(int socket) {
    int queued = 0;
    return system_call(SYS_ioctl, socket, SIOCINQ, &queued) == 0 && queued > 0;
}

bool has_unread_messages(int socket) {
    int queued = 0;
    // While it frees a message that has been read, the kernel still counts one byte of it.
    return system_call(SYS_ioctl, socket, SIOCOUTQ, &queued) == 0 && queued > 1;
}

int send_packet(int socket, std::span<const std::byte> head, std::span<const std::byte> tail,
                int attachment, Blocking blocking) {
    std::array<iovec, 2> parts{{{const_cast<std::byte*>(head.data()), head.size()},
                                {const_cast<std::byte*>(tail.data()), tail.size()}}};
    msghdr message{.msg_iov = parts.data(), .msg_iovlen = parts.size()};
    ControlBuffer control;
    if (attachment >= 0) {
        message.msg_control = control.bytes.data();
        message.msg_controllen = CMSG_SPACE(sizeof attachment);
        cmsghdr* header = CMSG_FIRSTHDR(&message);
        header->cmsg_level = SOL_SOCKET;
        header->cmsg_type = SCM_RIGHTS;
        header->cmsg_len = CMSG_LEN(sizeof attachment);
        std::memcpy(CMSG_DATA(header), &attachment, sizeof attachment);
    }
    long result = -EINTR;
    while (result == -EINTR)
        result = system_call(SYS_sendmsg, socket, &message, MSG_NOSIGNAL | wait_flag(blocking));
    return result < 0 ? static_cast<int>(-result) : 0;
}

Received receive_packet(int socket, std::span<std::byte> buffer, Blocking blocking) {
    iovec part{buffer.data(), buffer.size()};
    ControlBuffer control;
    msghdr message{.msg_iov = &part,
                   .msg_iovlen = 1,
                   .msg_control = control.bytes.data(),
                   .msg_controllen = control.bytes.size()};
    Received received;
    received.size =
        system_call(SYS_recvmsg, socket, &message, MSG_CMSG_CLOEXEC | wait_flag(blocking));
    if (received.size < 0)
        return received;

    for (cmsghdr* header = CMSG_FIRSTHDR(&message); header != nullptr;
         header = CMSG_NXTHDR(&message, header)) {
        if (header->cmsg_type == SCM_RIGHTS)
            take_attachments(*header, received);
        else if (header->cmsg_type == SCM_CREDENTIALS)
            std::memcpy(&received.sender, CMSG_DATA(header), sizeof received.sender);
    }
    if ((message.msg_flags & MSG_CTRUNC) != 0)
        received.attachment_lost = !received.attachment;
    if ((message.msg_flags & MSG_TRUNC) != 0)
        received.size = -EMSGSIZE;
    return received;
}

} // namespace devmap::os
