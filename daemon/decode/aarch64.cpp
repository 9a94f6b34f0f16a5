// aarch64's loads and stores are few and regular, and the decoding libraries at hand do not give
// the size of an access, so they are decoded here. The classes are those of Arm's reference manual.
#include "daemon/decode/decode.h"

#include <cstring>

namespace devmap::decode {
namespace {

using wire::Plan;

constexpr std::uint8_t zero_register = 31;

class Word {
public:
    explicit Word(std::uint32_t bits) : bits_(bits) {}

    bool matches(std::uint32_t mask, std::uint32_t pattern) const {
        return (bits_ & mask) == pattern;
    }
    std::uint32_t field(unsigned high, unsigned low) const {
        return bits_ << (31 - high) >> (31 - high + low);
    }
    std::int64_t signed_field(unsigned high, unsigned low) const {
        return static_cast<std::int32_t>(bits_ << (31 - high)) >> (31 - high + low);
    }
    bool bit(unsigned number) const { return field(number, number) != 0; }
    std::uint8_t register_at(unsigned low) const {
        return static_cast<std::uint8_t>(field(low + 4, low));
    }

    std::uint8_t target() const { return register_at(0); }
    std::uint8_t base() const { return register_at(5); }
    std::uint8_t second_target() const { return register_at(10); }
    /// An index, a value to combine with memory, or an exclusive store's status.
    std::uint8_t third() const { return register_at(16); }

    std::uint32_t with_base(std::uint32_t number) const {
        return (bits_ & ~(31U << 5)) | number << 5;
    }

private:
    std::uint32_t bits_;
};

std::uint8_t unless_zero(std::uint8_t number) {
    return number != zero_register ? number : Plan::no_register;
}

Plan access(Word word, unsigned width, bool is_load, std::int64_t displacement = 0) {
    return {.length = 4,
            .base = word.base(),
            .displacement = displacement,
            .width = static_cast<std::uint16_t>(width),
            .reads = is_load,
            .writes = !is_load};
}

/// Has the plan run `code` with a base that is none of its other registers, nor the pair of one.
Plan stepped(Plan plan, Word code) {
    plan.kind = Plan::step;
    plan.borrowed = 0;
    while (plan.borrowed / 2 == code.target() / 2 || plan.borrowed / 2 == code.base() / 2 ||
           plan.borrowed / 2 == code.second_target() / 2 || plan.borrowed / 2 == code.third() / 2)
        plan.borrowed += 2;
    const std::uint32_t bits = code.with_base(plan.borrowed);
    std::memcpy(plan.code.bytes.data(), &bits, sizeof bits);
    plan.code.length = sizeof bits;
    return plan;
}

Plan emulated(Plan plan, Word word) {
    plan.kind = plan.reads ? Plan::load : Plan::store;
    plan.data = unless_zero(word.target());
    return plan;
}

Plan read_and_write(Word word, unsigned width) {
    Plan plan = access(word, width, true);
    plan.writes = plan.is_atomic = true;
    return stepped(plan, word);
}

/// Exclusive and ordered accesses, and compare-and-swap.
Plan plan_exclusive(Word word) {
    const std::uint32_t size = word.field(31, 30);
    const bool is_ordered = word.bit(23);
    const bool is_load = word.bit(22);
    const bool is_pair = word.bit(21) && !is_ordered;
    const unsigned element = is_pair ? 4U << (size & 1) : 1U << size;
    const unsigned width = is_pair ? 2 * element : element;
    if (word.bit(21) && (is_ordered || size < 2)) {
        Plan plan = read_and_write(word, width);
        plan.quirk = Plan::compare_and_swap;
        plan.data = word.third();
        plan.element = static_cast<std::uint8_t>(element);
        return is_pair && plan.data % 2 != 0 ? Plan{} : plan;
    }
    Plan plan = access(word, width, is_load);
    if (is_ordered)
        return emulated(plan, word);

    // No exclusive store could succeed after a signal, so the step is of an ordinary instruction.
    plan.is_atomic = true;
    plan.quirk = is_load ? Plan::load_exclusive : Plan::store_exclusive;
    plan.data = unless_zero(word.third());
    const std::uint32_t ordinary = is_pair ? 0x29000000 | (size & 1) << 31 | word.field(14, 0)
                                           : 0x39000000 | size << 30 | word.field(9, 0);
    return stepped(plan, Word(ordinary | word.field(22, 22) << 22));
}

Plan plan_pair(Word word) {
    const std::uint32_t size = word.field(31, 30);
    const bool is_vector = word.bit(26);
    const bool is_load = word.bit(22);
    if (size == 3 || (size == 1 && !is_vector && !is_load))
        return {};
    const unsigned width = 4U << (is_vector ? size : size / 2);
    const bool adds_afterwards = word.field(24, 23) == 1;
    Plan plan =
        access(word, width, is_load, adds_afterwards ? 0 : word.signed_field(21, 15) * width);
    plan.count = 2;
    return stepped(plan, word);
}

Plan plan_atomic(Word word) {
    const unsigned width = 1U << word.field(31, 30);
    const std::uint32_t operation = word.field(15, 12);
    constexpr std::uint32_t swap = 8;
    constexpr std::uint32_t load_acquire = 12;
    if (operation == load_acquire)
        return emulated(access(word, width, true), word);
    return operation <= swap ? read_and_write(word, width) : Plan{};
}

/// One register, general or not, in any mode of addressing.
Plan plan_single(Word word) {
    const bool is_vector = word.bit(26);
    const std::uint32_t operation = word.field(23, 22);
    const std::uint32_t scale = is_vector && operation >= 2 ? 4 : word.field(31, 30);
    Plan plan = access(word, 1U << scale, is_vector ? operation % 2 == 1 : operation != 0);
    const std::uint32_t mode = word.field(11, 10);
    bool writes_back = false;
    if (word.bit(29) && word.bit(24)) {
        plan.displacement = word.field(21, 10) << scale;
    } else if (!word.bit(21)) {
        writes_back = mode % 2 == 1;
        plan.displacement = mode == 1 ? 0 : word.signed_field(20, 12);
    } else if (mode == 2) {
        plan.index = unless_zero(word.third());
        plan.shift = static_cast<std::uint8_t>(word.bit(12) ? scale : 0);
        if (!word.bit(13))
            plan.extension = word.bit(15) ? Plan::signed_half : Plan::unsigned_half;
    } else {
        return mode == 0 && !is_vector ? plan_atomic(word) : Plan{};
    }
    if (is_vector || writes_back)
        return stepped(plan, word);
    plan.is_signed = operation >= 2;
    plan.data_size = operation == 3 ? 4 : 8;
    return emulated(plan, word);
}

/// LD1 to LD4 and ST1 to ST4, of whole registers or of one element of each.
Plan plan_structures(Word word) {
    Plan plan = access(word, word.bit(30) ? 16 : 8, word.bit(22));
    if (!word.bit(24)) {
        constexpr std::array<std::uint8_t, 16> registers{4, 0, 4, 0, 3, 0, 3, 1, 2, 0, 2};
        plan.count = registers.at(word.field(15, 12));
        return plan.count != 0 ? stepped(plan, word) : Plan{};
    }
    const std::uint32_t size = word.field(11, 10);
    const std::uint32_t scale = word.field(15, 14);
    plan.width = static_cast<std::uint16_t>(1U << (scale == 3   ? size
                                                   : scale == 2 ? 2 + size % 2
                                                                : scale));
    plan.count = static_cast<std::uint8_t>((word.field(13, 13) << 1 | word.field(21, 21)) + 1);
    return stepped(plan, word);
}

/// SVE's contiguous loads and stores of one register.
Plan plan_scalable(Word word) {
    Plan plan = access(word, 1, !word.bit(30));
    if (word.matches(0xffc0e000, 0x85804000) || word.matches(0xffc0e000, 0xe5804000)) {
        plan.mask = Plan::whole_vector;
        plan.element = plan.lane = 1;
        plan.displacement = word.signed_field(21, 16) * 8 + word.field(12, 10);
        return stepped(plan, word);
    }
    const bool has_index = word.matches(0xbe00e000, 0xa4004000);
    if (!has_index && !word.matches(0xfe10e000, 0xa400a000) &&
        !word.matches(0xfe10e000, 0xe400e000))
        return {};
    std::uint32_t in_memory = word.field(24, 23);
    std::uint32_t in_register = word.field(22, 21);
    if (in_memory > in_register) {
        if (plan.writes)
            return {};
        // This is how the loads that extend the sign are written.
        in_memory = 3 - in_memory;
        in_register = 3 - in_register;
    }
    plan.mask = Plan::predicate;
    plan.mask_register = static_cast<std::uint8_t>(word.field(12, 10));
    plan.element = static_cast<std::uint8_t>(1U << in_memory);
    plan.lane = static_cast<std::uint8_t>(1U << in_register);
    if (has_index) {
        plan.index = unless_zero(word.third());
        plan.shift = static_cast<std::uint8_t>(in_memory);
    } else {
        plan.displacement = word.signed_field(19, 16);
    }
    return stepped(plan, word);
}

Plan plan_cache_maintenance(Word word) {
    constexpr std::uint32_t zero_block = 4;
    if (word.field(11, 8) != zero_block)
        return {.kind = Plan::skip, .length = 4};
    std::uint64_t block = 0;
    asm("mrs %0, dczid_el0" : "=r"(block));
    const std::size_t size = std::size_t{4} << (block & 15);
    if (size < wire::max_access)
        return {};
    return {.kind = Plan::zero,
            .length = 4,
            .base = unless_zero(word.target()),
            .width = wire::max_access,
            .count = static_cast<std::uint8_t>(size / wire::max_access),
            .writes = true};
}

} // namespace

Plan plan_of(const wire::Code& code) {
    std::uint32_t bits = 0;
    std::memcpy(&bits, code.bytes.data(), sizeof bits);
    const Word word(bits);
    if (word.matches(0x3f000000, 0x08000000))
        return plan_exclusive(word);
    if (word.matches(0x3a000000, 0x28000000))
        return plan_pair(word);
    if (word.matches(0x3a000000, 0x38000000) || word.matches(0x3f200c00, 0x19000000))
        return plan_single(word);
    if (word.matches(0xbe000000, 0x0c000000))
        return plan_structures(word);
    if (word.matches(0x9e000000, 0x84000000))
        return plan_scalable(word);
    if (word.matches(0xfffff0e0, 0xd50b7020))
        return plan_cache_maintenance(word);
    return {};
}

} // namespace devmap::decode
