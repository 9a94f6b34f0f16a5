#include "daemon/model/own_accesses.h"

#include "daemon/decode/decode.h"
#include "daemon/fiber/scheduler.h"
#include "daemon/os/device_memory.h"
#include "daemon/os/log.h"
#include "libdevmap/os/exact_copy.h"
#include "libdevmap/trap/execute.h"

#include <csignal>

namespace devmap::model {
namespace {

struct sigaction former_action{};

/// Models run on it. Only the pages that they use take memory.
std::array<std::byte, std::size_t{1} << 20> signal_stack;

class ToModels final : public trap::Target {
public:
    trap::Result transfer(const trap::Piece& piece) override {
        auto* there = reinterpret_cast<std::byte*>(piece.address);
        if (const auto [memory, offset] = os::DeviceMemory::answered_at(there); memory != nullptr)
            memory->transfer_for_driver(offset, piece.bytes, piece.is_write);
        else
            os::access_exactly(there, piece.bytes, piece.is_write);
        return trap::Result::done;
    }
    // There is only the one thread.
    void lock() override {}
    void unlock() override {}
};

bool serve(void* address, ucontext_t& context) {
    ToModels target;
    if (fiber::current_fiber() == nullptr)
        return false;
    if (trap::is_in_step(context)) {
        const trap::StepEnd end = trap::finish_step(context, target);
        if (end.next_fault == 0)
            return end.result == trap::Result::done;
        address = reinterpret_cast<void*>(end.next_fault);
    }
    if (os::DeviceMemory::answered_at(address).first == nullptr)
        return false;
    wire::Plan plan = decode::plan_of(trap::fetch(context, trap::Reach::page));
    if (plan.kind == wire::Plan::truncated)
        plan = decode::plan_of(trap::fetch(context, trap::Reach::whole));
    if (trap::execute(plan, context, reinterpret_cast<std::uintptr_t>(address), target) ==
        trap::Result::done)
        return true;
    log::error("a driver touches a model with an instruction that cannot be trapped");
    return false;
}

void on_fault(int signal, siginfo_t* info, void* context) {
    const int saved = errno;
    if (info->si_code <= 0 || !serve(info->si_addr, *static_cast<ucontext_t*>(context))) {
        // A fault happens again by itself.
        ::sigaction(signal, &former_action, nullptr);
        if (info->si_code <= 0)
            ::raise(signal);
    }
    errno = saved;
}

} // namespace

void trap_own_accesses() {
    if (static bool is_trapping = false; std::exchange(is_trapping, true))
        return;
    const stack_t stack{.ss_sp = signal_stack.data(), .ss_size = signal_stack.size()};
    ::sigaltstack(&stack, nullptr);
    struct sigaction action{};
    action.sa_sigaction = on_fault;
    // A model's own crash must reach the former action too.
    action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER;
    ::sigaction(SIGSEGV, &action, &former_action);
}

} // namespace devmap::model
