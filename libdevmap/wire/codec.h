// Turns messages into bytes and back. What `decode` returns is safe to compute with.
#pragma once

#include "libdevmap/os/syscall.h"
#include "libdevmap/wire/messages.h"

#include <cstring>
#include <limits>
#include <optional>
#include <span>

namespace devmap::wire {

using Bytes = std::span<const std::byte>;

/// Room for any message without its payload.
constexpr std::size_t max_head_size = 96;
/// Below the size of a socket's default buffer, which a packet must fit.
constexpr std::size_t max_payload_size = std::size_t{128} * 1024;

class Encoded {
public:
    template <typename Message>
    explicit Encoded(const Message& message) : size_(sizeof Message::tag + sizeof message) {
        static_assert(std::has_unique_object_representations_v<Message>, "padding would leak");
        static_assert(sizeof Message::tag + sizeof message <= max_head_size);
        std::memcpy(bytes_.data(), &Message::tag, sizeof Message::tag);
        std::memcpy(bytes_.data() + sizeof Message::tag, &message, sizeof message);
    }

    Bytes bytes() const { return {bytes_.data(), size_}; }

private:
    std::array<std::byte, max_head_size> bytes_;
    std::size_t size_;
};

/// Whether these are whole pages, at least one, that end where off_t and pointers can still reach.
inline bool is_page_range(Range extent) {
    constexpr std::uint64_t limit = std::numeric_limits<std::int64_t>::max();
    return extent.length != 0 && os::is_page_aligned(extent.start | extent.length) &&
           extent.length <= limit && extent.start <= limit - extent.length;
}

inline bool is_sound(const auto& /*message*/) {
    return true;
}
inline bool is_sound(const Fault& fault) {
    return is_page_range({fault.offset, os::page_size()});
}
inline bool is_sound(const Unmapped& unmapped) {
    return is_page_range(unmapped.pages);
}
inline bool is_sound(const Moved& moved) {
    return is_page_range(moved.pages);
}
inline bool is_sound(const Open& open) {
    return open.node.back() == '\0';
}
inline bool is_sound(const Map& map) {
    return is_page_range(map.pages) && is_page_range({map.address, map.pages.length}) &&
           map.padding < os::page_size();
}
inline bool is_sound(const Lock& lock) {
    return lock.kind <= Lock::records;
}
inline bool is_sound(const Transfer& transfer) {
    return transfer.offset >= Transfer::at_position &&
           transfer.buffer.length <= std::numeric_limits<std::int64_t>::max();
}

template <typename Message, typename... Others>
constexpr bool is_one_of = (std::is_same_v<Message, Others> || ...);

template <typename Family>
struct Decoded {
    Family message;
    Bytes payload; ///< Points into the packet.
};

/// `Family` is Notice, Order, Request or Reply. Returns nothing for a packet that is not one.
template <typename Family, std::size_t index = 0>
std::optional<Decoded<Family>> decode(Bytes packet) {
    if constexpr (index == std::variant_size_v<Family>) {
        return std::nullopt;
    } else {
        using Message = std::variant_alternative_t<index, Family>;
        constexpr std::size_t head_size = sizeof Message::tag + sizeof(Message);
        if (packet.size() < head_size ||
            std::memcmp(packet.data(), &Message::tag, sizeof Message::tag) != 0)
            return decode<Family, index + 1>(packet);

        Message message{};
        std::memcpy(&message, packet.data() + sizeof Message::tag, sizeof message);
        const Bytes payload = packet.subspan(head_size);
        constexpr bool has_payload =
            is_one_of<Message, Hello, Welcome, Ioctl, Transfer, Poll, Copied>;
        if (!is_sound(message) || (!has_payload && !payload.empty()))
            return std::nullopt;
        return Decoded<Family>{message, payload};
    }
}

} // namespace devmap::wire
