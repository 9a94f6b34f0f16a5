// Messages over sockets. The daemon uses `offer`; all else here blocks, and is for clients.
#pragma once

#include "libdevmap/os/socket.h"
#include "libdevmap/wire/codec.h"
#include "libdevmap/wire/terms.h"

#include <ctime>

namespace devmap::wire {

/// Sends if that can be done at once.
template <typename Message>
bool offer(int socket, const Message& message, int attachment = -1, Bytes payload = {}) {
    return os::send_packet(socket, Encoded(message).bytes(), payload, attachment,
                           os::Blocking::no) == 0;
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

inline os::Received receive_packet(int socket, std::span<std::byte> buffer) {
    os::Received received = os::receive_packet(socket, buffer, os::Blocking::yes);
    // A peer that closes with our messages unread is reported ahead of its own last words.
    if (received.size == -ECONNRESET)
        received = os::receive_packet(socket, buffer, os::Blocking::yes);
    return received;
}

template <typename Family>
Delivery<Family> receive(int socket) {
    std::array<std::byte, max_head_size> buffer{};
    os::Received received = receive_packet(socket, buffer);
    if (received.size <= 0)
        return {.error = received.size == -EINTR ? EINTR : EIO};
    const auto decoded = decode<Family>({buffer.data(), static_cast<std::size_t>(received.size)});
    if (!decoded)
        return {.error = EIO};
    return {0, decoded->message,
            received.attachment_lost ? os::Descriptor(-EMFILE) : std::move(received.attachment)};
}

struct Greeting : Welcome {
    Terms agreed;
};

/// Says Hello on a new connection. Every failure is in the result's error.
inline Greeting greet(int socket, Role role, const Terms& offered = our_terms) {
    // A daemon that turns us away may have closed already. Its reason is still there to read.
    send(socket, Hello{magic, version, role}, -1, offered.bytes());
    std::array<std::byte, 512> buffer{}; // Leaves a later daemon room for longer terms.
    long size = -EINTR;
    while (size == -EINTR)
        size = receive_packet(socket, buffer).size;
    const auto answer =
        decode<Order>({buffer.data(), static_cast<std::size_t>(std::max(size, 0L))});
    const auto* welcome = answer ? std::get_if<Welcome>(&answer->message) : nullptr;
    if (welcome == nullptr)
        return {{.error = ECONNREFUSED}};
    return {*welcome, offered.agreed_with(Terms::read(answer->payload))};
}

} // namespace devmap::wire
