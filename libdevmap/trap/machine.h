// What differs between processors: x86_64.cpp and aarch64.cpp each define all of this.
#pragma once

#include "libdevmap/trap/execute.h"

#include <bitset>

namespace devmap::trap {

/// The widest operand: an SVE vector of the greatest length.
constexpr std::size_t max_operand = 256;

/// The bytes that an instruction touches.
struct Footprint {
    std::uintptr_t address = 0;
    std::size_t size = 0;
    std::size_t width = 0; ///< No access crosses a multiple of this, counted from the address.
    std::bitset<max_operand> is_masked_out;

    void mask_out(std::size_t element, std::size_t element_size) {
        for (std::size_t i = 0; i < element_size; ++i)
            is_masked_out[element * element_size + i] = true;
    }
};

/// The accesses of one instruction, or of one round of a string instruction.
class Accesses {
public:
    Accesses(std::uintptr_t fault, bool is_atomic) : fault_(fault), is_atomic_(is_atomic) {}

    /// These give `done`, `restart` or `refused`.
    Result make(Target& target, std::uintptr_t address, std::span<std::byte> bytes, bool is_write);
    Result make(Target& target, const Footprint& footprint, std::byte* bytes, bool is_write);

    bool touches_fault(std::uintptr_t address, std::size_t size) const;
    bool is_atomic() const { return is_atomic_; }

private:
    std::uintptr_t fault_;
    bool is_atomic_;
    bool has_had_effect_ = false;
};

/// The general registers, the program counter and the flags.
using Registers = std::array<std::uint64_t, 34>;
Registers save_registers(const ucontext_t& context);
void restore_registers(ucontext_t& context, const Registers& registers);

std::uint64_t get_register(const ucontext_t& context, std::uint8_t number);
void set_register(ucontext_t& context, std::uint8_t number, std::uint64_t value);
std::uintptr_t program_counter(const ucontext_t& context);
void set_program_counter(ucontext_t& context, std::uintptr_t address);

/// The PROT_ bit that the faulting access needed.
int needed_protection(const ucontext_t& context, const void* address);
/// Takes off the bits that the processor ignores.
std::uintptr_t untagged(std::uintptr_t address);

/// Corrects a footprint for the plan's mask and quirk. Returns false if it cannot.
bool refine(Footprint& footprint, const wire::Plan& plan, const ucontext_t& context);
/// Sets the borrowed register, so that the plan's code finds at `copy` what was at `operand`; and
/// afterwards puts it back.
void borrow(const wire::Plan& plan, ucontext_t& context, std::uintptr_t operand,
            std::uintptr_t copy);
void give_back(const wire::Plan& plan, ucontext_t& context, std::uint64_t before,
               std::uint64_t lent);
/// An instruction that loads from `distance` bytes after its own start.
wire::Code load_from(std::uint32_t distance);
/// What a debugger puts in an instruction's place. Returns how many of its bytes that covers, or 0.
std::size_t breakpoint_size(const wire::Code& code);

enum class Sequel { other, steppable, exclusive_store };
/// After an exclusive load from `address`: follows any branches, and says what the thread then
/// stands at. `code` is that instruction.
Sequel follow_exclusive(ucontext_t& context, std::uintptr_t address, wire::Code& code);

Result execute_string(const wire::Plan& plan, ucontext_t& context, std::uintptr_t fault,
                      Target& target);
/// Puts a load's value into the plan's register.
void deliver(const wire::Plan& plan, ucontext_t& context, std::uint64_t value);

} // namespace devmap::trap
