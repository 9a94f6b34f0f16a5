#include "daemon/decode/decode.h"

#include <Zydis/Zydis.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <span>
#include <utility>

namespace devmap::decode {
namespace {

using wire::Plan;

struct Instruction : ZydisDecodedInstruction {
    std::array<ZydisDecodedOperand, ZYDIS_MAX_OPERAND_COUNT> operands;

    bool is(std::initializer_list<ZydisMnemonic> names) const {
        return std::find(names.begin(), names.end(), mnemonic) != names.end();
    }
    bool has(ZydisInstructionAttributes attribute) const { return (attributes & attribute) != 0; }
};

bool is_general(const ZydisDecodedOperand& operand) {
    const ZydisRegisterClass kind = operand.type == ZYDIS_OPERAND_TYPE_REGISTER
                                        ? ZydisRegisterGetClass(operand.reg.value)
                                        : ZYDIS_REGCLASS_INVALID;
    return kind >= ZYDIS_REGCLASS_GPR8 && kind <= ZYDIS_REGCLASS_GPR64;
}

/// Of the whole register that `part` is in.
std::uint8_t number_of(ZydisRegister part) {
    if (part == ZYDIS_REGISTER_NONE)
        return Plan::no_register;
    if (part == ZYDIS_REGISTER_RIP || part == ZYDIS_REGISTER_EIP)
        return Plan::next_instruction;
    return static_cast<std::uint8_t>(
        ZydisRegisterGetId(ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, part)));
}

void set_data(Plan& plan, const ZydisDecodedOperand& operand) {
    plan.data = number_of(operand.reg.value);
    plan.data_size = static_cast<std::uint8_t>(operand.size / 8);
    plan.is_high_byte =
        operand.reg.value >= ZYDIS_REGISTER_AH && operand.reg.value <= ZYDIS_REGISTER_BH;
}

Plan plan_string(const Instruction& instruction, Plan plan) {
    switch (instruction.opcode & ~1) {
    case 0xa4:
        plan.kind = Plan::move_string;
        break;
    case 0xa6:
        plan.kind = Plan::compare_string;
        break;
    case 0xaa:
        plan.kind = Plan::store_string;
        break;
    case 0xac:
        plan.kind = Plan::load_string;
        break;
    default:
        plan.kind = Plan::scan_string;
    }
    plan.width = instruction.operand_width / 8;
    if (instruction.has(ZYDIS_ATTRIB_HAS_REP | ZYDIS_ATTRIB_HAS_REPE))
        plan.quirk = Plan::repeats;
    else if (instruction.has(ZYDIS_ATTRIB_HAS_REPNE))
        plan.quirk = Plan::repeats_unequal;
    return plan.has_short_address ? Plan{} : plan;
}

/// Returns false if the instruction is no plain load or store of a general register.
bool plan_move(const Instruction& instruction, Plan& plan) {
    if (!instruction.is({ZYDIS_MNEMONIC_MOV, ZYDIS_MNEMONIC_MOVZX, ZYDIS_MNEMONIC_MOVSX,
                         ZYDIS_MNEMONIC_MOVSXD, ZYDIS_MNEMONIC_MOVNTI}))
        return false;
    const ZydisDecodedOperand& other = instruction.operands.at(plan.writes ? 1 : 0);
    if (other.type == ZYDIS_OPERAND_TYPE_IMMEDIATE)
        plan.immediate = other.imm.value.s;
    else if (is_general(other))
        set_data(plan, other);
    else
        return false;
    plan.kind = plan.writes ? Plan::store : Plan::load;
    plan.is_signed = instruction.is({ZYDIS_MNEMONIC_MOVSX, ZYDIS_MNEMONIC_MOVSXD});
    return true;
}

/// Whether a load leaves alone the elements that its mask does not choose. Those that shuffle or
/// broadcast their elements read all of them.
bool spares_masked_elements(const Instruction& instruction) {
    // Zydis has these in a class that does.
    if (instruction.is({ZYDIS_MNEMONIC_VDBPSADBW, ZYDIS_MNEMONIC_VGF2P8AFFINEQB,
                        ZYDIS_MNEMONIC_VGF2P8AFFINEINVQB}))
        return false;
    // Some of these have one mask bit for two elements. Reading all is never a wrong result.
    if (instruction.meta.isa_set >= ZYDIS_ISA_SET_AVX512_FP16_128 &&
        instruction.meta.isa_set <= ZYDIS_ISA_SET_AVX512_FP16_SCALAR)
        return false;
    switch (instruction.meta.exception_class) {
    case ZYDIS_EXCEPTION_CLASS_E1:
    case ZYDIS_EXCEPTION_CLASS_E2:
    case ZYDIS_EXCEPTION_CLASS_E3:
    case ZYDIS_EXCEPTION_CLASS_E4:
    case ZYDIS_EXCEPTION_CLASS_E5:
    case ZYDIS_EXCEPTION_CLASS_E10:
    case ZYDIS_EXCEPTION_CLASS_E11:
        return instruction.avx.broadcast.mode == ZYDIS_BROADCAST_MODE_INVALID;
    default:
        return false;
    }
}

void plan_mask(const Instruction& instruction, const ZydisDecodedOperand& memory, Plan& plan) {
    unsigned count = memory.element_count;
    if (instruction.is({ZYDIS_MNEMONIC_VMASKMOVPS, ZYDIS_MNEMONIC_VPMASKMOVD,
                        ZYDIS_MNEMONIC_VMASKMOVPD, ZYDIS_MNEMONIC_VPMASKMOVQ})) {
        plan.mask = Plan::vector_signs;
        plan.mask_register = number_of(instruction.operands[1].reg.value);
        count = plan.width /
                (instruction.is({ZYDIS_MNEMONIC_VMASKMOVPS, ZYDIS_MNEMONIC_VPMASKMOVD}) ? 4 : 8);
    } else if (instruction.avx.mask.reg > ZYDIS_REGISTER_K0 &&
               (plan.writes || spares_masked_elements(instruction))) {
        const bool packs = instruction.meta.category == ZYDIS_CATEGORY_COMPRESS ||
                           instruction.meta.category == ZYDIS_CATEGORY_EXPAND;
        plan.mask = packs ? Plan::packed_opmask : Plan::opmask;
        plan.mask_register =
            static_cast<std::uint8_t>(ZydisRegisterGetId(instruction.avx.mask.reg));
        // The mask has a bit for each element of the result, which may be made of several of ours.
        const ZydisDecodedOperand& result = instruction.operands[0];
        if (result.type == ZYDIS_OPERAND_TYPE_REGISTER &&
            ZydisRegisterGetClass(result.reg.value) != ZYDIS_REGCLASS_MASK)
            count = std::min<unsigned>(count, result.element_count);
    } else {
        return;
    }
    plan.element =
        static_cast<std::uint8_t>(plan.width / std::clamp<unsigned>(count, 1, plan.width));
    plan.reads = !plan.writes;
}

/// The same instruction, with its operand at a fixed distance from itself. Empty if too long.
wire::Code redirect(const Instruction& instruction, const wire::Code& original) {
    const auto& raw = instruction.raw;
    const std::size_t rest =
        raw.modrm.offset + 1 + (instruction.has(ZYDIS_ATTRIB_HAS_SIB) ? 1 : 0) + raw.disp.size / 8;
    std::array<std::uint8_t, 2 * sizeof original.bytes> bytes{};
    std::size_t length = 0;
    // A prefix cannot simply be left out: that would bring an ignored REX before it to life.
    constexpr std::uint8_t short_address_prefix = 0x67;
    constexpr std::uint8_t idle_prefix = 0x3e;
    for (; length < raw.modrm.offset; ++length) {
        const std::uint8_t byte = original.bytes.at(length);
        bytes.at(length) =
            length < raw.prefix_count && byte == short_address_prefix ? idle_prefix : byte;
    }
    constexpr std::uint8_t relative_to_rip = 0x05;
    bytes.at(length++) = static_cast<std::uint8_t>(raw.modrm.reg << 3 | relative_to_rip);
    const std::size_t distance_at = std::exchange(length, length + sizeof(std::uint32_t));
    for (std::size_t i = rest; i < instruction.length; ++i)
        bytes.at(length++) = original.bytes.at(i);
    const auto distance = static_cast<std::uint32_t>(Plan::copy_distance - length);
    std::memcpy(&bytes.at(distance_at), &distance, sizeof distance);

    wire::Code code{};
    if (length <= code.bytes.size()) {
        std::copy_n(bytes.begin(), length, code.bytes.begin());
        code.length = static_cast<std::uint8_t>(length);
    }
    return code;
}

} // namespace

Plan plan_of(const wire::Code& code) {
    ZydisDecoder decoder{};
    ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
    Instruction instruction{};
    const ZyanStatus status = ZydisDecoderDecodeFull(
        &decoder, code.bytes.data(), std::min<std::size_t>(code.length, code.bytes.size()),
        &instruction, instruction.operands.data());
    if (!ZYAN_SUCCESS(status))
        return {status == ZYDIS_STATUS_NO_MORE_DATA ? Plan::truncated : Plan::unservable};
    // A signal's frame does not have the bases of these two segments.
    if (instruction.has(ZYDIS_ATTRIB_HAS_SEGMENT_FS | ZYDIS_ATTRIB_HAS_SEGMENT_GS) ||
        instruction.meta.branch_type != ZYDIS_BRANCH_TYPE_NONE)
        return {};

    Plan plan{.length = instruction.length, .has_short_address = instruction.address_width == 32};
    if (instruction.meta.category == ZYDIS_CATEGORY_STRINGOP)
        return plan_string(instruction, plan);
    if (instruction.is({ZYDIS_MNEMONIC_CLFLUSH, ZYDIS_MNEMONIC_CLFLUSHOPT, ZYDIS_MNEMONIC_CLWB}))
        return {.kind = Plan::skip, .length = plan.length};

    const auto visible = std::span(instruction.operands).first(instruction.operand_count_visible);
    const auto memory = std::find_if(visible.begin(), visible.end(), [](const auto& operand) {
        return operand.type == ZYDIS_OPERAND_TYPE_MEMORY &&
               operand.mem.type == ZYDIS_MEMOP_TYPE_MEM;
    });
    if (memory == visible.end() || memory->size < 8 || memory->size / 8 > wire::max_access ||
        instruction.is({ZYDIS_MNEMONIC_MOVDIR64B, ZYDIS_MNEMONIC_ENQCMD}))
        return {};
    plan.base = number_of(memory->mem.base);
    plan.index = number_of(memory->mem.index);
    plan.shift =
        static_cast<std::uint8_t>(std::countr_zero(std::max<unsigned>(memory->mem.scale, 1)));
    plan.displacement = memory->mem.disp.value;
    plan.width = memory->size / 8;
    plan.reads = (memory->actions & ZYDIS_OPERAND_ACTION_MASK_READ) != 0;
    plan.writes = (memory->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE) != 0;
    if (plan_move(instruction, plan))
        return plan;

    plan.kind = Plan::step;
    plan.is_atomic =
        instruction.has(ZYDIS_ATTRIB_HAS_LOCK) || instruction.is({ZYDIS_MNEMONIC_XCHG});
    plan_mask(instruction, *memory, plan);
    if (instruction.is(
            {ZYDIS_MNEMONIC_BT, ZYDIS_MNEMONIC_BTC, ZYDIS_MNEMONIC_BTR, ZYDIS_MNEMONIC_BTS}) &&
        is_general(instruction.operands[1])) {
        plan.quirk = Plan::bit_offset;
        plan.borrowed = plan.data = number_of(instruction.operands[1].reg.value);
    }
    if (instruction.has(ZYDIS_ATTRIB_HAS_MODRM))
        plan.code = redirect(instruction, code);
    return plan.code.length != 0 ? plan : Plan{};
}

} // namespace devmap::decode
