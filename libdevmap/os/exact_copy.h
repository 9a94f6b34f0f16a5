#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace devmap::os {

/// Copies to or from what may be hardware, which minds the width of an access. 1, 2, 4 or 8 bytes
/// are one load and one store. More go in ascending order, 8 at a time as far as that goes.
inline void copy_exactly(volatile void* to, const volatile void* from, std::size_t size) {
    std::size_t done = 0;
    const auto copy_words = [&]<typename Word>(Word /*of this type*/) {
        struct [[gnu::packed, gnu::may_alias]] Unaligned {
            Word word;
        };
        for (; size - done >= sizeof(Word); done += sizeof(Word)) {
            const auto* source = static_cast<const volatile std::byte*>(from) + done;
            auto* target = static_cast<volatile std::byte*>(to) + done;
            reinterpret_cast<volatile Unaligned*>(target)->word =
                reinterpret_cast<const volatile Unaligned*>(source)->word;
        }
    };
    copy_words(std::uint64_t{});
    copy_words(std::uint32_t{});
    copy_words(std::uint16_t{});
    copy_words(std::uint8_t{});
}

/// One load into `bytes`, or one store of them.
inline void access_exactly(volatile void* address, std::span<std::byte> bytes, bool is_write) {
    if (is_write)
        copy_exactly(address, bytes.data(), bytes.size());
    else
        copy_exactly(bytes.data(), address, bytes.size());
}

} // namespace devmap::os
