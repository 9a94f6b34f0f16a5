// Random instructions that touch memory, and the registers that they start from. Each processor has
// a file that defines these.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <random>
#include <span>
#include <string>
#include <vector>

#include <ucontext.h>

namespace devmap::test {

using Dice = std::mt19937_64;

struct Form {
    std::vector<std::uint8_t> code;
    std::vector<std::uint64_t> registers; ///< The general ones by number, and then the flags.
    std::uint64_t vector_seed = 0;
    std::string family; ///< To count how many different ones were tried.
    bool may_touch_twice = false;
};

struct Playground {
    std::uintptr_t operand; ///< About where the instruction is to make its access.
    std::uintptr_t other;   ///< For its second operand in memory, if it has one.
    std::uintptr_t stack;
    /// No access within 1 MiB of this can succeed.
    std::uintptr_t nowhere;
    /// Runs a form, and returns the address at which it faults, or 0.
    std::function<std::uintptr_t(const Form&)> fault_of;
};

/// Where the test's memory must be. Nothing else is near.
std::uintptr_t playground_address();
/// Fewer families than this would mean that the test has lost its reach.
std::size_t least_families();

/// Nothing for an unlucky throw. The instruction may still be one that this processor lacks.
std::optional<Form> make_form(Dice& dice, const Playground& playground);

/// An instruction that raises SIGILL, and a call that executes one.
std::span<const std::uint8_t> illegal_instruction();
void execute_illegal_instruction();

std::uintptr_t& counter_in(ucontext_t& context);
/// Each part of a signal's frame that holds registers.
std::vector<std::span<std::byte>> state_in(ucontext_t& context);
void load_form(ucontext_t& context, const Form& form);

} // namespace devmap::test
