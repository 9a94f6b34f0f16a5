#include "tests/daemon/mapping/forms.h"

#include <array>
#include <csignal>
#include <cstring>

#include <sys/auxv.h>

namespace devmap::test {
namespace {

struct Family {
    const char* name;
    std::uint32_t fixed;
    std::uint32_t pattern;
    bool has_index = false;
    bool may_load_base = false;
};

constexpr std::array families{
    Family{"unsigned offset", 0x3b000000, 0x39000000, false, true},
    Family{"signed offset", 0x3b200000, 0x38000000},
    Family{"register offset", 0x3b200c00, 0x38200800, true, true},
    Family{"atomic", 0x3f200c00, 0x38200000, false, true},
    Family{"acquire", 0x3ffffc00, 0x38bfc000},
    Family{"pair", 0x3a000000, 0x28000000},
    Family{"ordered", 0x3fbf7c00, 0x089f7c00},
    Family{"ordered with offset", 0x3f200c00, 0x19000000},
    Family{"exclusive load", 0x3fff7c00, 0x085f7c00},
    Family{"exclusive pair", 0xbfff0000, 0x887f0000},
    Family{"compare and swap", 0x3f207c00, 0x08207c00},
    Family{"structures", 0xbfbf0000, 0x0c000000},
    Family{"structures, moving on", 0xbfa00000, 0x0c800000},
    Family{"one structure", 0xbf9f0000, 0x0d000000},
    Family{"one structure, moving on", 0xbf800000, 0x0d800000},
    Family{"SVE with index", 0xbe00e000, 0xa4004000, true},
    Family{"SVE load", 0xfe10e000, 0xa400a000},
    Family{"SVE store", 0xfe10e000, 0xe400e000},
    Family{"SVE whole load", 0xffc0e000, 0x85804000},
    Family{"SVE whole store", 0xffc0e000, 0xe5804000},
    Family{"zero a block", 0xffffffe0, 0xd50b7420},
};
constexpr std::size_t stack_place = 31;
constexpr std::size_t flags_place = 32;

template <typename Record>
Record* record_in(ucontext_t& context, std::uint32_t magic) {
    auto* next = reinterpret_cast<std::byte*>(context.uc_mcontext.__reserved);
    for (_aarch64_ctx* head; (head = reinterpret_cast<_aarch64_ctx*>(next))->size != 0;
         next += head->size) {
        if (head->magic == magic)
            return reinterpret_cast<Record*>(head);
    }
    return nullptr;
}

} // namespace

std::uintptr_t playground_address() {
    return std::uintptr_t{1} << 37;
}

std::size_t least_families() {
    return 30;
}

std::optional<Form> make_form(Dice& dice, const Playground& playground) {
    const Family& family = families[dice() % families.size()];
    const auto word = static_cast<std::uint32_t>((dice() & ~family.fixed) | family.pattern);
    const auto field = [word](unsigned low) { return word >> low & 31; };
    const bool is_zeroing = &family == &families.back();
    const unsigned base = field(is_zeroing ? 0 : 5);
    // The architecture leaves open what most such instructions do.
    if (!is_zeroing && (base == field(10) || base / 2 == field(16) / 2 || field(0) == field(10) ||
                        (base / 2 == field(0) / 2 && !family.may_load_base)))
        return std::nullopt;
    // These are of memory tagging and of SVE's predicates, which no program would aim at a device.
    if ((word & 0xfe400000) == 0x68000000 || (word & 0xffc0e000) == 0xe5800000)
        return std::nullopt;

    Form form{std::vector<std::uint8_t>(sizeof word), std::vector<std::uint64_t>(flags_place + 1),
              dice(), family.name + std::to_string(word >> 30)};
    std::memcpy(form.code.data(), &word, sizeof word);
    for (std::uint64_t& value : form.registers)
        value = dice() % 4 == 0 ? 0 : dice() >> (dice() % 2 == 0 ? 0 : dice() % 64);
    if (family.has_index)
        form.registers[field(16)] = dice() % 512 - 256;
    form.registers[stack_place] = playground.stack;
    form.registers[flags_place] = dice() & 0xf0000000;

    // The processor itself tells how far from its base the instruction reaches.
    form.registers[base] = playground.nowhere;
    const std::uintptr_t distance = playground.fault_of(form) - playground.nowhere;
    if (distance + 0x100000 > 0x200000)
        return std::nullopt;
    form.registers[base] = playground.operand - distance;
    return form;
}

std::span<const std::uint8_t> illegal_instruction() {
    static constexpr std::array<std::uint8_t, 4> udf{};
    return udf;
}

void execute_illegal_instruction() {
    // A signal's frame has SVE's registers only if one has been used since the last system call.
    if ((::getauxval(AT_HWCAP) & HWCAP_SVE) != 0)
        asm volatile(".inst 0x04bf5020; .inst 0" : : : "x0", "memory"); // rdvl x0, #1
    else
        asm volatile(".inst 0" : : : "memory");
}

std::uintptr_t& counter_in(ucontext_t& context) {
    return reinterpret_cast<std::uintptr_t&>(context.uc_mcontext.pc);
}

std::vector<std::span<std::byte>> state_in(ucontext_t& context) {
    auto& machine = context.uc_mcontext;
    std::vector<std::span<std::byte>> parts{
        {reinterpret_cast<std::byte*>(machine.regs),
         reinterpret_cast<std::byte*>(&machine.pstate + 1)},
        std::as_writable_bytes(std::span(record_in<fpsimd_context>(context, FPSIMD_MAGIC)->vregs))};
    auto* vectors = record_in<sve_context>(context, SVE_MAGIC);
    if (const unsigned quadwords = vectors != nullptr ? sve_vq_from_vl(vectors->vl) : 0;
        vectors != nullptr && vectors->head.size >= SVE_SIG_CONTEXT_SIZE(quadwords))
        parts.emplace_back(reinterpret_cast<std::byte*>(vectors) + SVE_SIG_REGS_OFFSET,
                           SVE_SIG_FFR_OFFSET(quadwords) - SVE_SIG_REGS_OFFSET);
    return parts;
}

void load_form(ucontext_t& context, const Form& form) {
    auto& machine = context.uc_mcontext;
    std::copy_n(form.registers.begin(), stack_place, machine.regs);
    machine.sp = form.registers[stack_place];
    machine.pstate = (machine.pstate & ~0xf0000000ULL) | form.registers[flags_place];
    Dice dice(form.vector_seed);
    const auto parts = state_in(context);
    for (const std::span<std::byte> part : std::span(parts).subspan(1)) {
        for (std::byte& byte : part)
            byte = static_cast<std::byte>(dice());
    }
}

} // namespace devmap::test
