#include "libdevmap/trap/machine.h"

#include <algorithm>
#include <csignal>
#include <cstring>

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
    std::uint32_t instruction = 0;
    std::memcpy(&instruction, code.bytes.data(), sizeof instruction);
    return (instruction & 0xffe0001f) == 0xd4200000 ? sizeof instruction : 0; // brk
}

Result execute_string(const Plan& /*plan*/, ucontext_t& /*context*/, std::uintptr_t /*fault*/,
                      Target& /*target*/) {
    return Result::unservable;
}

} // namespace devmap::trap
