// Messages over sockets. The daemon uses `offer`; all else here blocks, and is for clients.
#pragma once

#include "libdevmap/os/socket.h"
#include "libdevmap/wire/codec.h"

#include <ctime>

namespace devmap::wire {

/// Sends if that can be done at once.
template <typename Message>
bool offer(int socket, const Message& message, int attachment = -1) {
    return os::send_packet(socket, Encoded(message).bytes(), {}, attachment, os::Blocking::no) == 0;
}

/// Returns 0 or an errno.
template <typename Message>
int send(int socket, const Message& message, int attachment = -1, Bytes payload = {}) {
    const Encoded encoded(message);
    // The kernel limits the descriptors that one user has in flight, and many clients that
    // start together can pass that limit until the daemon catches up.
    constexpr int patience = 10'000;
    constexpr timespec pause{.tv_nsec = 1'000'000};
    int error = 0;
    for (int attempt = 0; attempt < patience; ++attempt) {
        error = os::send_packet(socket, encoded.bytes(), payload, attachment, os::Blocking::yes);
        if (error != ETOOMANYREFS)
            break;
        os::system_call(SYS_nanosleep, &pause, nullptr);
    }
    return error;
}

template <typename Family>
struct Delivery {
    int error = 0; ///< EINTR, or EIO once the daemon has gone or makes no sense.
    Family message;
    os::Descriptor attachment; ///< Holds EMFILE if there was no room for it.

    template <typename Message>
    const Message* as() const {
        return error == 0 ? std::get_if<Message>(&message) : nullptr;
    }
};

template <typename Family>
Delivery<Family> receive(int socket) {
    std::array<std::byte, max_head_size> buffer{};
    os::Received received = os::receive_packet(socket, buffer, os::Blocking::yes);
    // A peer that closes with our messages unread is reported ahead of its own last words.
    if (received.size == -ECONNRESET)
        received = os::receive_packet(socket, buffer, os::Blocking::yes);
    if (received.size <= 0)
        return {.error = received.size == -EINTR ? EINTR : EIO};
    const auto decoded = decode<Family>({buffer.data(), static_cast<std::size_t>(received.size)});
    if (!decoded)
        return {.error = EIO};
    return {0, decoded->message,
            received.attachment_lost ? os::Descriptor(-EMFILE) : std::move(received.attachment)};
}

/// Says Hello on a new connection. Every failure is in the Welcome's error.
inline Welcome greet(int socket, Role role) {
    // A daemon that turns us away may have closed already. Its reason is still there to read.
    send(socket, Hello{magic, version, role});
    for (;;) {
        const auto answer = receive<Order>(socket);
        if (const auto* welcome = answer.as<Welcome>())
            return *welcome;
        if (answer.error != EINTR)
            return {.error = ECONNREFUSED};
    }
}

} // namespace devmap::wire
