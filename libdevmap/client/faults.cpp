#include "libdevmap/client/faults.h"

#include "libdevmap/client/asking.h"
#include "libdevmap/client/plans.h"
#include "libdevmap/client/sigbus.h"
#include "libdevmap/os/exact_copy.h"
#include "libdevmap/trap/machine.h"

#include <sys/mman.h>

namespace devmap::client {
namespace {

using trap::Result;
using wire::Answer;
using wire::Question;

/// A fault that came just before its mapping was abandoned finds no region, and must be tried again
/// to get its SIGBUS. Each thread does so once for each abandonment.
constinit std::atomic<unsigned> abandonments{0};
[[gnu::tls_model("initial-exec")]] constinit thread_local unsigned abandonments_seen = 0;

/// Sends an instruction's accesses to the daemon.
class ToDaemon final : public trap::Target {
public:
    explicit ToDaemon(const ucontext_t& context) : context_(context) {}

    Result transfer(const trap::Piece& piece) override {
        last_address_ = piece.address;
        for (;;) {
            Asker asker(piece.address, piece.is_write ? PROT_WRITE : PROT_READ);
            if (!asker.may_trap()) {
                const bool may_be_hardware = asker.is_known();
                asker.leave();
                if (piece.may_restart)
                    return Result::restart;
                if (piece.is_atomic)
                    return Result::refused;
                transfer_directly(piece);
                return piece.is_write || may_be_hardware ? Result::done : Result::read_memory;
            }
            if (const Result result = ask(asker, piece);
                result != Result::restart || piece.may_restart)
                return result;
        }
    }
    void lock() override { Asker::atomic_lock.lock(); }
    void unlock() override { Asker::atomic_lock.unlock(); }

    void* last_address() const { return reinterpret_cast<void*>(last_address_); }

private:
    Result ask(Asker& asker, const trap::Piece& piece) const {
        Question question{.kind = piece.may_restart ? Question::access : Question::later_access,
                          .width = piece.bytes.size(),
                          .instruction = trap::program_counter(context_)};
        if (piece.is_write)
            std::copy(piece.bytes.begin(), piece.bytes.end(), question.data.begin());
        asker.holds_atomic_lock = piece.is_atomic;
        const SignalBits own_mask = bits_of(context_.uc_sigmask);
        const Answer answer =
            asker.ask(question, piece.is_atomic ? own_mask | SignalsBlocked::mask() : own_mask);
        if (answer.verdict != Answer::completed && answer.verdict != Answer::copied)
            return answer.verdict == Answer::retry ? Result::restart : Result::refused;
        if (piece.is_write)
            return Result::done;
        std::copy_n(answer.data.begin(), piece.bytes.size(), piece.bytes.begin());
        return answer.verdict == Answer::copied ? Result::read_memory : Result::done;
    }

    /// For an instruction's part in other memory. That may fault in its turn, as it would have.
    void transfer_directly(const trap::Piece& piece) const {
        const SignalBits blocked = change_mask(SIG_SETMASK, bits_of(context_.uc_sigmask));
        os::access_exactly(reinterpret_cast<void*>(piece.address), piece.bytes, piece.is_write);
        change_mask(SIG_SETMASK, blocked);
    }

    const ucontext_t& context_;
    std::uintptr_t last_address_ = 0;
};

/// Asks about the instruction itself, if the address is still one that may be trapped.
Answer ask_about(Question::Kind kind, const wire::Code& code, std::uintptr_t address, int needed,
                 const ucontext_t& context) {
    Asker asker(address, needed);
    if (!asker.may_trap())
        return {Answer::retry};
    return asker.ask({.kind = kind, .instruction = trap::program_counter(context), .code = code},
                     bits_of(context.uc_sigmask));
}

void serve_instruction(void* fault, int needed, ucontext_t& context) {
    const auto address = reinterpret_cast<std::uintptr_t>(fault);
    const std::uintptr_t instruction = trap::program_counter(context);
    wire::Code code{};
    std::optional<wire::Plan> plan;
    for (const trap::Reach reach : {trap::Reach::page, trap::Reach::whole}) {
        if (plan && plan->kind != wire::Plan::truncated)
            break;
        code = trap::fetch(context, reach);
        plan = recall_plan(instruction, code);
        if (plan)
            break;
        const Answer answer = ask_about(Question::decode, code, address, needed, context);
        if (answer.verdict == Answer::refused)
            refuse_own_access(fault, context);
        if (answer.verdict != Answer::decoded)
            return;
        plan = answer.plan;
        remember_plan(instruction, code, answer.plan);
    }

    ToDaemon target(context);
    const Result result = trap::execute(plan.value_or(wire::Plan{}), context, address, target);
    if (result == Result::refused)
        refuse_own_access(target.last_address(), context);
    if (result == Result::unservable &&
        ask_about(Question::unservable, code, address, needed, context).verdict == Answer::refused)
        refuse_own_access(fault, context);
}

} // namespace

bool serve_device_fault(const siginfo_t& info, ucontext_t& context) {
    if (info.si_code > 0 && trap::is_in_step(context)) {
        ToDaemon target(context);
        const auto [result, next_fault] = trap::finish_step(context, target);
        if (result == Result::refused)
            refuse_own_access(target.last_address(), context);
        if (next_fault != 0)
            serve_instruction(reinterpret_cast<void*>(next_fault), PROT_WRITE, context);
        return result != Result::unservable;
    }
    if (info.si_code != SEGV_ACCERR)
        return false;

    const int needed = trap::needed_protection(context, info.si_addr);
    Asker asker(reinterpret_cast<std::uintptr_t>(info.si_addr), needed);
    if (!asker.is_known())
        return std::exchange(abandonments_seen, abandonments.load()) != abandonments_seen;
    if (!asker.is_devices())
        return false;
    if (asker.may_trap() && needed != PROT_EXEC) {
        asker.leave();
        serve_instruction(info.si_addr, needed, context);
    } else if (asker.ask({Question::fault}, bits_of(context.uc_sigmask)).verdict ==
               Answer::refused) {
        refuse_own_access(info.si_addr, context);
    }
    return true;
}

void note_abandonment() {
    ++abandonments;
}

} // namespace devmap::client
