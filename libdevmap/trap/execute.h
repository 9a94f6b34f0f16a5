// Carries out an instruction that has faulted, from the SIGSEGV handler, with its memory accesses
// sent elsewhere.
//
// Plain loads and stores, and x86's string instructions, are emulated. Anything else is *stepped*:
// its operand is read into private memory, the handler returns into a copy of the instruction that
// uses that memory, and a second fault right after it brings the handler back to write the operand
// out. So the processor itself computes every result and flag, the page is never opened to other
// threads, and no debug trap is needed.
//
// On aarch64 an exclusive store that follows a trapped exclusive load would fail without a fault,
// for ever. So the few instructions between the two are stepped as well, and the store is served
// unasked.
#pragma once

#include "libdevmap/wire/plan.h"

#include <span>

#include <ucontext.h>

namespace devmap::trap {

/// One access, within one page.
struct Piece {
    std::uintptr_t address;
    std::span<std::byte> bytes;
    bool is_write;
    /// It is in the page that faulted, and the instruction has had no effect yet.
    bool may_restart;
    /// It is made between Target::lock and Target::unlock.
    bool is_atomic;
};

enum class Result {
    done,
    read_memory, ///< Of a piece alone: done, and it would do no harm to do it again.
    restart,     ///< The registers are as they were, and the instruction should run again.
    refused,     ///< The registers are as they were.
    unservable,  ///< Of an instruction alone: nothing has been done.
};

/// Where the accesses go.
class Target {
public:
    virtual Result transfer(const Piece& piece) = 0;
    /// These bracket an atomic instruction, and may come in different calls of the handler.
    virtual void lock() = 0;
    virtual void unlock() = 0;

protected:
    ~Target() = default;
};

/// The instruction at which the thread stands, as far as the end of its page, or all of it.
enum class Reach : bool { page, whole };
wire::Code fetch(const ucontext_t& context, Reach reach);

/// Changes the registers as the instruction would, or begins a step. `address` is the fault's.
Result execute(const wire::Plan& plan, ucontext_t& context, std::uintptr_t address, Target& target);

/// Whether this fault came in a step. If so, `finish_step` must follow.
bool is_in_step(const ucontext_t& context);

struct StepEnd {
    /// `unservable` if the instruction has faulted for a reason of its own.
    Result result;
    /// If not 0, the thread stands at a store that must be served as if it had faulted here.
    std::uintptr_t next_fault = 0;
};
StepEnd finish_step(ucontext_t& context, Target& target);

/// Call under Target::lock when threads gain direct access, so that no exclusive store succeeds
/// across that.
void disturb_exclusives();

} // namespace devmap::trap
