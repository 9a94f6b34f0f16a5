// What an instruction does to memory, in terms that need no decoder. The daemon makes a plan from
// the instruction's bytes, and libdevmap/trap carries it out on the thread's registers.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace devmap::wire {

/// The widest single access. A wider operand makes several.
constexpr std::size_t max_access = 64;

/// An instruction's bytes, perhaps with some that follow it.
struct Code {
    std::array<std::uint8_t, 15> bytes;
    std::uint8_t length;
};

struct Plan {
    enum Kind : std::uint8_t {
        unservable,
        truncated, ///< The instruction goes on past the bytes that were given.
        load,      ///< Into a general register.
        store,     ///< From a general register, or of `immediate`.
        step,      ///< Anything else with one memory operand: `code` runs on a copy of that.
        zero,      ///< Clears the aligned block that holds the address.
        skip,      ///< Maintains a cache, and so has no effect.
        // x86's string instructions.
        move_string,
        store_string,
        load_string,
        compare_string,
        scan_string,
    };
    enum Extension : std::uint8_t { whole, unsigned_half, signed_half };
    enum Mask : std::uint8_t {
        unmasked,
        opmask,        ///< AVX-512: a bit for each element.
        packed_opmask, ///< The same, but the elements lie together at the start.
        vector_signs,  ///< AVX: the top bit of each element of a vector.
        predicate, ///< SVE. The operand's size, and the displacement's unit, follow the vector's.
        whole_vector, ///< SVE with no predicate.
    };
    enum Quirk : std::uint8_t {
        ordinary,
        bit_offset,       ///< x86: `data` is a bit's number, which can reach beyond the operand.
        repeats,          ///< x86: rep and repe.
        repeats_unequal,  ///< x86: repne.
        compare_and_swap, ///< aarch64: stores only if memory equals `data`, or the pair from there.
        load_exclusive,   ///< aarch64.
        store_exclusive,  ///< aarch64: `data` gets 0 if it stores, and else 1.
    };

    /// Registers are numbered as in instructions, and aarch64's stack pointer is 31.
    static constexpr std::uint8_t no_register = 0xff;
    static constexpr std::uint8_t next_instruction = 0xfe;
    /// How far after the start of `code` the copy of the operand lies.
    static constexpr std::uint32_t copy_distance = 65536;

    Kind kind = unservable;
    Quirk quirk = ordinary;
    std::uint8_t length = 0;

    // The address is base + (index << shift) + displacement.
    std::uint8_t base = no_register;
    std::uint8_t index = no_register;
    Extension extension = whole;
    std::uint8_t shift = 0;
    bool has_short_address = false; ///< Only its low half counts.
    std::int64_t displacement = 0;

    // There are `count` accesses side by side. With a mask, each run of chosen elements is one.
    std::uint16_t width = 0;
    std::uint8_t count = 1;
    bool reads = false;
    bool writes = false;
    bool is_atomic = false;
    Mask mask = unmasked;
    std::uint8_t mask_register = 0;
    std::uint8_t element = 0; ///< Its bytes in memory.
    std::uint8_t lane = 0;    ///< Its bytes in an SVE register.

    std::uint8_t data = no_register;
    std::uint8_t data_size =
        8; ///< A load into 4 bytes clears the rest, and one into fewer keeps it.
    bool is_signed = false;
    bool is_high_byte = false;
    /// A register that is changed for a step, and then put back. On aarch64 it is `code`'s base.
    std::uint8_t borrowed = no_register;
    std::int64_t immediate = 0;
    Code code{};
};

} // namespace devmap::wire
