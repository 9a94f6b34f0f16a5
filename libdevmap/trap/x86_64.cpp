#include "libdevmap/trap/machine.h"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstring>

#include <cpuid.h>
#include <sys/mman.h>

namespace devmap::trap {
namespace {

using wire::Plan;

/// Where the kernel keeps each register, in the order of their numbers.
constexpr std::array places{REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI,
                            REG_R8,  REG_R9,  REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15};
enum Number : std::uint8_t { rax = 0, rcx = 1, rsi = 6, rdi = 7 };

/// The parts of XSAVE's area that have masks in them.
enum Component : unsigned { upper_halves = 2, opmasks = 5 };

const std::byte* saved(const ucontext_t& context, Component component) {
    // A virtual machine takes long over cpuid.
    static constinit std::array<std::atomic<unsigned>, opmasks + 1> offsets{};
    if (offsets[component] == 0) {
        std::array<unsigned, 4> answer{};
        __cpuid_count(0xd, component, answer[0], answer[1], answer[2], answer[3]);
        offsets[component] = answer[1];
    }
    return reinterpret_cast<const std::byte*>(context.uc_mcontext.fpregs) + offsets[component];
}

/// A bit for each element that the mask chooses.
std::uint64_t chosen_elements(const Plan& plan, const ucontext_t& context) {
    const std::size_t count = plan.width / plan.element;
    std::uint64_t bits = 0;
    if (plan.mask == Plan::vector_signs) {
        constexpr std::size_t half = 16;
        std::array<std::int8_t, 2 * half> vector{};
        std::memcpy(vector.data(), &context.uc_mcontext.fpregs->_xmm[plan.mask_register], half);
        if (plan.width > half)
            std::memcpy(&vector[half], saved(context, upper_halves) + half * plan.mask_register,
                        half);
        for (std::size_t i = 0; i < count; ++i)
            bits |= std::uint64_t{vector[(i + 1) * plan.element - 1] < 0} << i;
        return bits;
    }
    std::memcpy(&bits, saved(context, opmasks) + sizeof bits * plan.mask_register, sizeof bits);
    bits &= ~std::uint64_t{0} >> (64 - count);
    return plan.mask == Plan::packed_opmask && bits != 0
               ? ~std::uint64_t{0} >> (64 - std::popcount(bits))
               : bits;
}

constexpr greg_t zero_flag = 0x40;

/// Sets the flags as `cmp` would.
void compare(ucontext_t& context, std::uint64_t left, std::uint64_t right, std::size_t width) {
    const std::size_t above = 64 - 8 * width;
    const std::uint64_t difference = left - right;
    const auto sign = [above](std::uint64_t value) { return (value << above >> 63) != 0; };
    constexpr greg_t carry = 0x1, parity = 0x4, half_carry = 0x10, negative = 0x80,
                     overflow = 0x800;
    greg_t& flags = context.uc_mcontext.gregs[REG_EFL];
    flags &= ~(carry | parity | half_carry | zero_flag | negative | overflow);
    flags |= left << above < right << above ? carry : 0;
    flags |= std::popcount(difference & 0xff) % 2 == 0 ? parity : 0;
    flags |= ((left ^ right ^ difference) & 0x10) != 0 ? half_carry : 0;
    flags |= difference << above == 0 ? zero_flag : 0;
    flags |= sign(difference) ? negative : 0;
    flags |= sign((left ^ right) & (left ^ difference)) ? overflow : 0;
}

bool has_source(const Plan& plan) {
    return plan.kind != Plan::store_string && plan.kind != Plan::scan_string;
}

bool has_destination(const Plan& plan) {
    return plan.kind != Plan::load_string;
}

bool compares(const Plan& plan) {
    return plan.kind == Plan::compare_string || plan.kind == Plan::scan_string;
}

Result execute_round(const Plan& plan, ucontext_t& context, Accesses accesses, Target& target) {
    const auto access = [&](Number pointer, std::uint64_t& value, bool is_write) {
        return accesses.make(target, get_register(context, pointer),
                             std::as_writable_bytes(std::span(&value, 1)).first(plan.width),
                             is_write);
    };
    std::uint64_t source = get_register(context, rax);
    Result result = has_source(plan) ? access(rsi, source, false) : Result::done;
    std::uint64_t destination = source;
    if (result == Result::done && has_destination(plan))
        result = access(rdi, destination, !compares(plan));
    if (result != Result::done)
        return result;

    if (compares(plan))
        compare(context, source, destination, plan.width);
    if (plan.kind == Plan::load_string)
        deliver({.data = rax, .data_size = static_cast<std::uint8_t>(plan.width)}, context, source);
    constexpr greg_t direction_flag = 0x400;
    const bool is_downwards = (context.uc_mcontext.gregs[REG_EFL] & direction_flag) != 0;
    const std::uint64_t stride = is_downwards ? -std::uint64_t{plan.width} : plan.width;
    if (has_source(plan))
        set_register(context, rsi, get_register(context, rsi) + stride);
    if (has_destination(plan))
        set_register(context, rdi, get_register(context, rdi) + stride);
    return result;
}

} // namespace

Registers save_registers(const ucontext_t& context) {
    Registers registers{};
    std::copy_n(context.uc_mcontext.gregs, REG_EFL + 1, registers.begin());
    return registers;
}

void restore_registers(ucontext_t& context, const Registers& registers) {
    std::copy_n(registers.begin(), REG_EFL + 1, context.uc_mcontext.gregs);
}

std::uint64_t get_register(const ucontext_t& context, std::uint8_t number) {
    return static_cast<std::uint64_t>(context.uc_mcontext.gregs[places[number]]);
}

void set_register(ucontext_t& context, std::uint8_t number, std::uint64_t value) {
    context.uc_mcontext.gregs[places[number]] = static_cast<greg_t>(value);
}

std::uintptr_t program_counter(const ucontext_t& context) {
    return static_cast<std::uintptr_t>(context.uc_mcontext.gregs[REG_RIP]);
}

void set_program_counter(ucontext_t& context, std::uintptr_t address) {
    context.uc_mcontext.gregs[REG_RIP] = static_cast<greg_t>(address);
}

int needed_protection(const ucontext_t& context, const void* /*address*/) {
    constexpr greg_t write_bit = 2;
    constexpr greg_t fetch_bit = 16;
    const greg_t cause = context.uc_mcontext.gregs[REG_ERR];
    if ((cause & fetch_bit) != 0)
        return PROT_EXEC;
    return (cause & write_bit) != 0 ? PROT_WRITE : PROT_READ;
}

std::uintptr_t untagged(std::uintptr_t address) {
    return address;
}

bool refine(Footprint& footprint, const Plan& plan, const ucontext_t& context) {
    if (plan.quirk == Plan::bit_offset) {
        const unsigned above = 64 - 8 * plan.width;
        const auto bit =
            static_cast<std::int64_t>(get_register(context, plan.data) << above) >> above;
        footprint.address += static_cast<std::uint64_t>(bit >> 3) & -std::uint64_t{plan.width};
    }
    if (plan.mask != Plan::unmasked) {
        const std::uint64_t chosen = chosen_elements(plan, context);
        for (std::size_t i = 0; i * plan.element < plan.width; ++i) {
            if ((chosen >> i & 1) == 0)
                footprint.mask_out(i, plan.element);
        }
    }
    return true;
}

void borrow(const Plan& plan, ucontext_t& context, std::uintptr_t /*operand*/,
            std::uintptr_t /*copy*/) {
    // The code finds the copy by its own address. Only a bit's number must be kept within it.
    set_register(context, plan.borrowed, get_register(context, plan.borrowed) % (8UL * plan.width));
}

void give_back(const Plan& plan, ucontext_t& context, std::uint64_t before,
               std::uint64_t /*lent*/) {
    set_register(context, plan.borrowed, before);
}

wire::Code load_from(std::uint32_t distance) {
    wire::Code code{{0x8a, 0x05}, 6}; // mov al, [rip + ...]
    distance -= code.length;
    std::memcpy(&code.bytes[2], &distance, sizeof distance);
    return code;
}

std::size_t breakpoint_size(const wire::Code& code) {
    return code.bytes[0] == 0xcc ? 1 : 0;
}

Sequel follow_exclusive(ucontext_t& /*context*/, std::uintptr_t /*address*/, wire::Code& /*code*/) {
    return Sequel::other;
}

Result execute_string(const Plan& plan, ucontext_t& context, std::uintptr_t fault, Target& target) {
    // The registers say how far it has got, so it can stop after any round, to let signals in or
    // because it has left the page. It then goes on by itself.
    constexpr int rounds_at_a_time = 64;
    const Accesses accesses(fault, false);
    for (int round = 0; round < rounds_at_a_time; ++round) {
        if (!(has_source(plan) && accesses.touches_fault(get_register(context, rsi), plan.width)) &&
            !(has_destination(plan) &&
              accesses.touches_fault(get_register(context, rdi), plan.width)))
            return round == 0 ? Result::unservable : Result::done;
        if (const Result result = execute_round(plan, context, accesses, target);
            result != Result::done)
            return result;

        if (plan.quirk != Plan::ordinary)
            set_register(context, rcx, get_register(context, rcx) - 1);
        const bool is_equal = (context.uc_mcontext.gregs[REG_EFL] & zero_flag) != 0;
        if (plan.quirk == Plan::ordinary || get_register(context, rcx) == 0 ||
            (compares(plan) && is_equal != (plan.quirk == Plan::repeats))) {
            set_program_counter(context, program_counter(context) + plan.length);
            break;
        }
    }
    return Result::done;
}

} // namespace devmap::trap
