#include "tests/daemon/mapping/forms.h"

#include <Zydis/Zydis.h>

#include <algorithm>
#include <array>
#include <cstring>

#include <cpuid.h>

namespace devmap::test {
namespace {

constexpr std::array register_places{REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP,
                                     REG_RSI, REG_RDI, REG_R8,  REG_R9,  REG_R10, REG_R11,
                                     REG_R12, REG_R13, REG_R14, REG_R15, REG_EFL};
enum { rcx = 1, rsp = 4, rsi = 6, rdi = 7, flags = 16 };

std::vector<std::uint8_t> random_code(Dice& dice) {
    std::vector<std::uint8_t> code;
    const auto add = [&code](std::uint64_t byte) {
        code.push_back(static_cast<std::uint8_t>(byte));
    };
    if (dice() % 16 == 0)
        add(0x67);
    const std::uint64_t encoding = dice() % 8;
    if (encoding < 4) {
        for (const int prefix : {0x66, 0xf0, 0xf2, 0xf3, 0x3e}) {
            if (dice() % 6 == 0)
                add(prefix);
        }
        if (dice() % 2 == 0)
            add(0x40 | dice() % 16);
        if (encoding >= 2)
            add(0x0f);
        if (encoding == 3)
            add(dice() % 2 == 0 ? 0x38 : 0x3a);
    } else if (encoding == 4) {
        add(0xc4);
        add((dice() & 0xe0) | (1 + dice() % 3));
        add(dice() | (dice() % 2 == 0 ? 0x78 : 0));
    } else {
        add(0x62);
        add((dice() & 0xf0) | (1 + dice() % 3));
        add(dice() | 0x04 | (dice() % 2 == 0 ? 0x78 : 0));
        add((dice() & (dice() % 4 == 0 ? 0xff : 0x67)) | 0x08);
    }
    while (code.size() < ZYDIS_MAX_INSTRUCTION_LENGTH)
        add(dice());
    return code;
}

/// Those that no program would aim at a device, or whose result depends on their own address.
bool is_left_out(const ZydisDecodedInstruction& instruction) {
    constexpr std::array categories{
        ZYDIS_CATEGORY_SYSTEM,   ZYDIS_CATEGORY_SEGOP, ZYDIS_CATEGORY_XSAVE,
        ZYDIS_CATEGORY_XSAVEOPT, ZYDIS_CATEGORY_MPX,   ZYDIS_CATEGORY_MOVDIR,
        ZYDIS_CATEGORY_CET,      ZYDIS_CATEGORY_VTX,   ZYDIS_CATEGORY_AMX_TILE};
    return std::count(categories.begin(), categories.end(), instruction.meta.category) != 0 ||
           instruction.meta.branch_type != ZYDIS_BRANCH_TYPE_NONE ||
           instruction.mnemonic == ZYDIS_MNEMONIC_FNSTENV ||
           (instruction.mnemonic == ZYDIS_MNEMONIC_MOV && instruction.opcode == 0x8e) ||
           (instruction.attributes & (ZYDIS_ATTRIB_HAS_SEGMENT_FS | ZYDIS_ATTRIB_HAS_SEGMENT_GS)) !=
               0;
}

int number_in(ZydisRegister part) {
    return ZydisRegisterGetId(ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, part));
}

void aim_string(Form& form, Dice& dice, const Playground& playground) {
    const bool is_source = dice() % 2 == 0;
    form.registers[is_source ? rsi : rdi] = playground.operand;
    form.registers[is_source ? rdi : rsi] = playground.other;
    form.registers[rcx] = dice() % (dice() % 8 == 0 ? 100 : 6);
    form.registers[flags] |= dice() % 4 == 0 ? 0x400 : 0;
    form.may_touch_twice = true;
}

/// Where XSAVE puts one of its components, or nothing if this machine does not have that.
std::span<std::byte> component(ucontext_t& context, unsigned number) {
    static const auto layout = [] {
        std::array<std::array<unsigned, 4>, 8> answers{};
        for (unsigned i = 0; i < answers.size(); ++i)
            __cpuid_count(0xd, i, answers[i][0], answers[i][1], answers[i][2], answers[i][3]);
        return answers;
    }();
    auto* area = reinterpret_cast<std::byte*>(context.uc_mcontext.fpregs);
    std::uint64_t present = 0;
    std::memcpy(&present, area + 472, sizeof present);
    if ((present >> number & 1) == 0)
        return {};
    return {area + layout[number][1], layout[number][0]};
}

} // namespace

std::uintptr_t playground_address() {
    return 0x70000000; // Within reach of 32-bit addresses, and above where a heap may begin.
}

std::size_t least_families() {
    return 300;
}

std::optional<Form> make_form(Dice& dice, const Playground& playground) {
    Form form{random_code(dice), std::vector<std::uint64_t>(register_places.size()), dice()};
    for (std::uint64_t& value : form.registers)
        value = dice() >> (dice() % 2 == 0 ? 0 : dice() % 64);
    form.registers[rsp] = playground.stack;
    form.registers[flags] = (dice() & 0x8d5) | 0x202;

    ZydisDecoder decoder{};
    ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
    ZydisDecodedInstruction instruction{};
    std::array<ZydisDecodedOperand, ZYDIS_MAX_OPERAND_COUNT> operands{};
    if (!ZYAN_SUCCESS(ZydisDecoderDecodeFull(&decoder, form.code.data(), form.code.size(),
                                             &instruction, operands.data())) ||
        is_left_out(instruction))
        return std::nullopt;
    form.code.resize(instruction.length);
    form.family = ZydisMnemonicGetString(instruction.mnemonic);
    if (instruction.meta.category == ZYDIS_CATEGORY_STRINGOP) {
        aim_string(form, dice, playground);
        return instruction.address_width == 64 ? std::optional(form) : std::nullopt;
    }

    const auto* end = operands.begin() + instruction.operand_count_visible;
    const auto* memory = std::find_if(operands.cbegin(), end, [](const auto& operand) {
        return operand.type == ZYDIS_OPERAND_TYPE_MEMORY &&
               operand.mem.type == ZYDIS_MEMOP_TYPE_MEM;
    });
    if (memory == end || memory->size > 512 || memory->mem.base == ZYDIS_REGISTER_NONE ||
        memory->mem.base == ZYDIS_REGISTER_RIP || memory->mem.base == ZYDIS_REGISTER_EIP ||
        memory->mem.base == memory->mem.index)
        return std::nullopt;
    // No signal can return to a random stack pointer.
    if (std::any_of(operands.cbegin(), end, [](const auto& operand) {
            return operand.type == ZYDIS_OPERAND_TYPE_REGISTER &&
                   operand.actions != ZYDIS_OPERAND_ACTION_READ &&
                   ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64,
                                                    operand.reg.value) == ZYDIS_REGISTER_RSP;
        }))
        return std::nullopt;
    const int base = number_in(memory->mem.base);
    if (base == rsp && (form.family == "push" || form.family == "pop"))
        return std::nullopt;
    if (form.family.starts_with("bt") && operands[1].type == ZYDIS_OPERAND_TYPE_REGISTER) {
        if (number_in(operands[1].reg.value) == base)
            return std::nullopt;
        form.registers[number_in(operands[1].reg.value)] = dice() % 2000 - 1000;
    }
    const bool has_index = memory->mem.index != ZYDIS_REGISTER_NONE;
    const std::uint64_t scaled =
        has_index ? form.registers[number_in(memory->mem.index)] * memory->mem.scale : 0;
    form.registers[base] = playground.operand - scaled - memory->mem.disp.value;
    return form;
}

std::span<const std::uint8_t> illegal_instruction() {
    static constexpr std::array<std::uint8_t, 2> ud2{0x0f, 0x0b};
    return ud2;
}

void execute_illegal_instruction() {
    asm volatile("ud2" : : : "memory");
}

std::uintptr_t& counter_in(ucontext_t& context) {
    return reinterpret_cast<std::uintptr_t&>(context.uc_mcontext.gregs[REG_RIP]);
}

std::vector<std::span<std::byte>> state_in(ucontext_t& context) {
    auto* area = reinterpret_cast<std::byte*>(context.uc_mcontext.fpregs);
    // x87 also notes the addresses of its last instruction and operand, which a step changes.
    return {std::as_writable_bytes(std::span(context.uc_mcontext.gregs, REG_EFL + 1)),
            {area, 5},
            {area + 24, 136},
            {area + 160, 256},
            component(context, 2),
            component(context, 5),
            component(context, 6),
            component(context, 7)};
}

void load_form(ucontext_t& context, const Form& form) {
    for (std::size_t i = 0; i < register_places.size(); ++i)
        context.uc_mcontext.gregs[register_places[i]] = static_cast<greg_t>(form.registers[i]);
    context.uc_mcontext.fpregs->mxcsr = 0x1f80;
    Dice dice(form.vector_seed);
    const auto parts = state_in(context);
    for (const std::span<std::byte> part : std::span(parts).subspan(3)) {
        for (std::size_t i = 0; i < part.size(); i += sizeof(std::uint64_t)) {
            const std::uint64_t word = dice();
            std::memcpy(&part[i], &word, sizeof word);
        }
    }
    // Says that the components are not in their first state.
    auto* area = reinterpret_cast<std::byte*>(context.uc_mcontext.fpregs);
    area[512] |= area[472] & std::byte{0xe7};
}

} // namespace devmap::test
