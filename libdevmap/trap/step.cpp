#include "libdevmap/trap/step.h"

#include "libdevmap/os/syscall.h"

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstring>

#include <sys/mman.h>

namespace devmap::trap {
namespace {

/// What a thread needs back after its step.
struct Step {
    wire::Plan plan;
    Footprint footprint;
    Accesses accesses;
    bool writes;
    Registers registers;
    std::uintptr_t instruction;
    std::uint64_t before_borrowing;
    std::uint64_t lent;
    std::uint64_t signal_mask;
};

/// Room for many threads to step at once. Each has the same row of every array, which are whole
/// pages of any size. A thread keeps its row for a few microseconds, with signals blocked.
struct Rows {
    static constexpr std::size_t count = wire::Plan::copy_distance / max_operand;
    using Bytes = std::array<std::array<std::byte, max_operand>, count>;

    Bytes code;
    Bytes operands;
    Bytes inaccessible;
    std::array<std::atomic<const void*>, count> users;
    std::array<Step, count> steps;
};

constinit std::atomic<Rows*> rows{nullptr};

/// Its address stands for the thread.
[[gnu::tls_model("initial-exec")]] constinit thread_local char self = 0;

/// A thread finds its own mark in a row if it has jumped out of a SIGFPE there.
std::size_t take_row() {
    const auto hash = reinterpret_cast<std::uintptr_t>(&self) * 0x9e3779b97f4a7c15 >> 32;
    for (std::size_t row = hash % Rows::count;; row = (row + 1) % Rows::count) {
        const void* user = nullptr;
        if (rows.load()->users[row].compare_exchange_strong(user, &self) || user == &self)
            return row;
        os::system_call(SYS_sched_yield);
    }
}

void put_code(std::span<std::byte> row, const wire::Code& code) {
    const wire::Code stop = load_from(2 * wire::Plan::copy_distance);
    std::array<std::byte, 2 * sizeof code> text{};
    std::memcpy(text.data(), code.bytes.data(), code.length);
    std::memcpy(text.data() + code.length, stop.bytes.data(), stop.length);
    // Changing code is slow, and a loop steps the same instruction again and again.
    if (std::equal(text.begin(), text.end(), row.begin()))
        return;
    std::copy(text.begin(), text.end(), row.begin());
    auto* start = reinterpret_cast<char*>(row.data());
    __builtin___clear_cache(start, start + text.size());
}

/// Gives the thread this mask once its handler returns, and returns the one that it had.
std::uint64_t exchange_mask(ucontext_t& context, std::uint64_t mask) {
    std::uint64_t old = 0;
    std::memcpy(&old, &context.uc_sigmask, sizeof old);
    std::memcpy(&context.uc_sigmask, &mask, sizeof mask);
    return old;
}

std::uintptr_t offset_in_code(const ucontext_t& context) {
    return program_counter(context) - reinterpret_cast<std::uintptr_t>(rows.load());
}

} // namespace

bool prepare_steps() {
    if (rows != nullptr)
        return true;
    const long made = os::system_call(SYS_mmap, nullptr, sizeof(Rows), PROT_READ | PROT_WRITE,
                                      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (made < 0)
        return false;
    auto* fresh = reinterpret_cast<Rows*>(made);
    Rows* none = nullptr;
    if (os::system_call(SYS_mprotect, &fresh->code, sizeof fresh->code,
                        PROT_READ | PROT_WRITE | PROT_EXEC) != 0 ||
        os::system_call(SYS_mprotect, &fresh->inaccessible, sizeof fresh->code, PROT_NONE) != 0 ||
        !rows.compare_exchange_strong(none, fresh))
        os::system_call(SYS_munmap, fresh, sizeof *fresh);
    return rows != nullptr;
}

void begin_step(const wire::Plan& plan, ucontext_t& context, const Footprint& footprint,
                const std::byte* operand, const Accesses& accesses, bool writes) {
    Rows& all = *rows;
    const std::size_t row = take_row();
    put_code(all.code[row], plan.code);
    std::copy_n(operand, footprint.size, all.operands[row].begin());

    Step& step = all.steps[row];
    step = {plan, footprint, accesses, writes, save_registers(context), program_counter(context)};
    if (plan.borrowed != wire::Plan::no_register) {
        step.before_borrowing = get_register(context, plan.borrowed);
        borrow(plan, context, footprint.address,
               reinterpret_cast<std::uintptr_t>(&all.operands[row]));
        step.lent = get_register(context, plan.borrowed);
    }
    // No handler may run in the step, where it could step too, or jump out. But a signal that the
    // instruction itself raises would be fatal if it were blocked.
    std::uint64_t own_doing = 0;
    for (const int signal : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP})
        own_doing |= std::uint64_t{1} << (signal - 1);
    step.signal_mask = exchange_mask(context, ~own_doing);
    set_program_counter(context, reinterpret_cast<std::uintptr_t>(&all.code[row]));
}

bool is_in_step(const ucontext_t& context) {
    return rows != nullptr && offset_in_code(context) < sizeof(Rows::code);
}

StepEnd finish_step(ucontext_t& context, Target& target) {
    Rows& all = *rows;
    const std::size_t row = offset_in_code(context) / max_operand;
    const bool has_run = offset_in_code(context) % max_operand != 0;
    Step step = all.steps[row];
    auto operand = all.operands[row];
    all.users[row] = nullptr;

    exchange_mask(context, step.signal_mask);
    Result result = has_run ? Result::done : Result::unservable;
    if (has_run && step.writes)
        result = step.accesses.make(target, step.footprint, operand.data(), true);
    if (step.accesses.is_atomic())
        target.unlock();
    if (result != Result::done) {
        restore_registers(context, step.registers);
        return {result};
    }
    if (step.plan.borrowed != wire::Plan::no_register)
        give_back(step.plan, context, step.before_borrowing, step.lent);
    if (step.plan.quirk == wire::Plan::store_exclusive)
        deliver({.data = step.plan.data}, context, 0);
    set_program_counter(context, step.instruction + step.plan.length);
    if (step.plan.quirk != wire::Plan::load_exclusive)
        return {result};

    // The plans of the instructions that follow count them, since they may be a loop.
    constexpr std::int64_t longest_sequence = 32;
    wire::Plan next{.kind = wire::Plan::step,
                    .quirk = wire::Plan::load_exclusive,
                    .immediate = step.plan.immediate + 1};
    const std::uintptr_t address = step.footprint.address;
    const Sequel sequel = follow_exclusive(context, address, next.code);
    next.length = next.code.length;
    if (sequel == Sequel::steppable && next.immediate < longest_sequence)
        begin_step(next, context, {address}, operand.data(), Accesses(address, false), false);
    return {result, sequel == Sequel::exclusive_store ? untagged(address) : 0};
}

} // namespace devmap::trap
