#include "libdevmap/trap/machine.h"

#include <algorithm>
#include <csignal>
#include <cstring>
#include <optional>

#include <sys/mman.h>

namespace devmap::trap {
namespace {

using wire::Plan;

constexpr std::uint8_t stack_pointer = 31;
constexpr std::size_t counter_place = 32;
constexpr std::size_t flags_place = 33;

/// One of the records that follow the general registers in a signal's frame, or null.
template <typename Record>
const Record* find_record(const ucontext_t& context, std::uint32_t magic) {
    const auto* next = reinterpret_cast<const std::byte*>(context.uc_mcontext.__reserved);
    for (;;) {
        const auto* head = reinterpret_cast<const _aarch64_ctx*>(next);
        if (head->magic == magic || head->size == 0)
            return head->size != 0 ? reinterpret_cast<const Record*>(head) : nullptr;
        // Those for which there was no room are elsewhere.
        next = head->magic == EXTRA_MAGIC ? reinterpret_cast<const std::byte*>(
                                                reinterpret_cast<const extra_context*>(head)->datap)
                                          : next + head->size;
    }
}

wire::Code code_of(std::uint32_t instruction) {
    wire::Code code{.length = sizeof instruction};
    std::memcpy(code.bytes.data(), &instruction, sizeof instruction);
    return code;
}

std::uint32_t instruction_in(const wire::Code& code) {
    std::uint32_t instruction = 0;
    std::memcpy(&instruction, code.bytes.data(), sizeof instruction);
    return instruction;
}

bool holds(std::uint32_t condition, std::uint64_t flags) {
    const bool negative = (flags >> 31 & 1) != 0, zero = (flags >> 30 & 1) != 0;
    const bool carry = (flags >> 29 & 1) != 0, overflow = (flags >> 28 & 1) != 0;
    const std::array tests{zero,
                           carry,
                           negative,
                           overflow,
                           carry && !zero,
                           negative == overflow,
                           negative == overflow && !zero};
    return condition / 2 == tests.size() || tests[condition / 2] != (condition % 2 != 0);
}

/// How many instructions on a branch goes. Nothing for any other instruction.
std::optional<std::int64_t> stride_of(std::uint32_t word, const ucontext_t& context) {
    const auto offset = [word](unsigned high, unsigned low) -> std::int64_t {
        return static_cast<std::int32_t>(word << (31 - high)) >> (31 - high + low);
    };
    const std::uint64_t tested = word % 32 != 31 ? get_register(context, word % 32) : 0;
    const bool wants_set = (word >> 24 & 1) != 0;
    if ((word & 0xfc000000) == 0x14000000) // b
        return offset(25, 0);
    if ((word & 0xff000000) == 0x54000000) // b.cond
        return holds(word % 16, context.uc_mcontext.pstate) ? offset(23, 5) : 1;
    if ((word & 0x7e000000) == 0x34000000) // cbz and cbnz
        return ((word >> 31 != 0 ? tested : tested << 32) != 0) == wants_set ? offset(23, 5) : 1;
    if ((word & 0x7e000000) == 0x36000000) // tbz and tbnz
        return ((tested >> (word >> 31 << 5 | (word >> 19 & 31)) & 1) != 0) == wants_set
                   ? offset(18, 5)
                   : 1;
    return std::nullopt;
}

} // namespace

Registers save_registers(const ucontext_t& context) {
    Registers registers{};
    for (std::uint8_t number = 0; number <= stack_pointer; ++number)
        registers[number] = get_register(context, number);
    registers[counter_place] = context.uc_mcontext.pc;
    registers[flags_place] = context.uc_mcontext.pstate;
    return registers;
}

void restore_registers(ucontext_t& context, const Registers& registers) {
    for (std::uint8_t number = 0; number <= stack_pointer; ++number)
        set_register(context, number, registers[number]);
    context.uc_mcontext.pc = registers[counter_place];
    context.uc_mcontext.pstate = registers[flags_place];
}

std::uint64_t get_register(const ucontext_t& context, std::uint8_t number) {
    return number == stack_pointer ? context.uc_mcontext.sp : context.uc_mcontext.regs[number];
}

void set_register(ucontext_t& context, std::uint8_t number, std::uint64_t value) {
    (number == stack_pointer ? context.uc_mcontext.sp : context.uc_mcontext.regs[number]) = value;
}

std::uintptr_t program_counter(const ucontext_t& context) {
    return context.uc_mcontext.pc;
}

void set_program_counter(ucontext_t& context, std::uintptr_t address) {
    context.uc_mcontext.pc = address;
}

int needed_protection(const ucontext_t& context, const void* address) {
    if (context.uc_mcontext.pc == reinterpret_cast<std::uintptr_t>(address))
        return PROT_EXEC;
    constexpr std::uint64_t write_bit = 1 << 6;
    const auto* cause = find_record<esr_context>(context, ESR_MAGIC);
    return cause != nullptr && (cause->esr & write_bit) != 0 ? PROT_WRITE : PROT_READ;
}

std::uintptr_t untagged(std::uintptr_t address) {
    return address << 8 >> 8;
}

bool refine(Footprint& footprint, const Plan& plan, const ucontext_t& context) {
    if (plan.mask == Plan::unmasked)
        return true;
    const auto* vectors = find_record<sve_context>(context, SVE_MAGIC);
    const unsigned quadwords = vectors != nullptr ? sve_vq_from_vl(vectors->vl) : 0;
    if (vectors == nullptr || vectors->head.size < SVE_SIG_CONTEXT_SIZE(quadwords))
        return false;
    const std::size_t count = vectors->vl / plan.lane;
    footprint.size = count * plan.element;
    footprint.width = wire::max_access;
    footprint.address += static_cast<std::uint64_t>(plan.displacement) * (footprint.size - 1);
    const auto* bits = reinterpret_cast<const std::uint8_t*>(vectors) +
                       SVE_SIG_PREG_OFFSET(quadwords, plan.mask_register);
    for (std::size_t i = 0; plan.mask == Plan::predicate && i < count; ++i) {
        if ((bits[i * plan.lane / 8] >> (i * plan.lane % 8) & 1) == 0)
            footprint.mask_out(i, plan.element);
    }
    return true;
}

void borrow(const Plan& plan, ucontext_t& context, std::uintptr_t operand, std::uintptr_t copy) {
    set_register(context, plan.borrowed, get_register(context, plan.base) + (copy - operand));
}

void give_back(const Plan& plan, ucontext_t& context, std::uint64_t before, std::uint64_t lent) {
    // What the instruction has added to its base.
    const std::uint64_t written_back = get_register(context, plan.borrowed) - lent;
    set_register(context, plan.base, get_register(context, plan.base) + written_back);
    set_register(context, plan.borrowed, before);
}

wire::Code load_from(std::uint32_t distance) {
    return code_of(0x1800001f | distance / 4 << 5); // ldr wzr, ...
}

std::size_t breakpoint_size(const wire::Code& code) {
    return (instruction_in(code) & 0xffe0001f) == 0xd4200000 ? sizeof(std::uint32_t) : 0; // brk
}

Sequel follow_exclusive(ucontext_t& context, std::uintptr_t address, wire::Code& code) {
    constexpr int most_branches = 8;
    for (int branches = 0; branches < most_branches; ++branches) {
        const std::uint32_t word = instruction_in(fetch(context, Reach::page));
        if (const auto stride = stride_of(word, context)) {
            context.uc_mcontext.pc += *stride * sizeof word;
            continue;
        }
        code = code_of(word);
        const bool is_store =
            (word & 0x3fe00000) == 0x08000000 || (word & 0xbfe00000) == 0x88200000;
        if (is_store && get_register(context, word >> 5 & 31) == address)
            return Sequel::exclusive_store;
        // Arithmetic on registers, floating point included, but not that on the program counter.
        const bool computes =
            (word & 0x1c000000) == 0x10000000 || (word & 0x0a000000) == 0x0a000000;
        constexpr std::uint32_t nop = 0xd503201f;
        return (computes && (word & 0x1f000000) != 0x10000000) || word == nop ? Sequel::steppable
                                                                              : Sequel::other;
    }
    return Sequel::other;
}

Result execute_string(const Plan& /*plan*/, ucontext_t& /*context*/, std::uintptr_t /*fault*/,
                      Target& /*target*/) {
    return Result::unservable;
}

} // namespace devmap::trap
