#include "daemon/ddi/loader/crash.h"

#include "daemon/ddi/bug.h"
#include "daemon/ddi/device.h"
#include "daemon/ddi/loader/driver.h"
#include "daemon/ddi/loader/imports.h"
#include "daemon/ddi/loader/site.h"
#include "daemon/ddi/loader/stand_ins.h"
#include "daemon/ddi/services/heap.h"

#include <array>
#include <csetjmp>
#include <csignal>
#include <cstring>

#include <execinfo.h>
#include <ucontext.h>
#include <unistd.h>

namespace devmap::ddi {
namespace {

/// The handler has a stack to itself, since the crash may be that a fiber overflowed its own.
std::array<std::byte, std::size_t{64} * 1024> handler_stack;

/// AddressSanitizer's handler, if ours has taken its place.
std::optional<struct sigaction> sanitizers_action;

/// Set while the handler follows a stack that may be broken.
thread_local sigjmp_buf* escape_from_stack = nullptr;

/// The heap may be what broke, so this goes around the log, which allocates.
class CrashLine {
public:
    template <typename... Arguments>
    void add(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
        const char* end = fmt::format_to_n(&text_.at(size_), text_.size() - 1 - size_, format,
                                           std::forward<Arguments>(arguments)...)
                              .out;
        size_ = static_cast<std::size_t>(end - text_.data());
    }
    void write() {
        text_.at(size_) = '\n';
        std::ignore = ::write(STDERR_FILENO, text_.data(), size_ + 1);
    }

private:
    std::array<char, 1024> text_{};
    std::size_t size_ = 0;
};

struct CrashState {
    std::uintptr_t instruction;
    /// Where a function that has only just been called would find its return address.
    const void* return_address_at;
    std::span<const std::uint64_t> registers;
};

CrashState state_in(const mcontext_t& context) {
#ifdef __x86_64__
    return {static_cast<std::uintptr_t>(context.gregs[REG_RIP]),
            reinterpret_cast<const void*>(context.gregs[REG_RSP]),
            {reinterpret_cast<const std::uint64_t*>(context.gregs), REG_RSP}};
#else
    return {context.pc,
            &context.regs[30],
            {reinterpret_cast<const std::uint64_t*>(context.regs), std::size(context.regs)}};
#endif
}

/// The innermost call that the driver made. It gives up at a crash of its own.
std::optional<Site> drivers_call(const Driver& driver, const CrashState& state, bool has_jumped) {
    static thread_local std::array<void*, 64> frames;
    frames = {};
    sigjmp_buf escape;
    escape_from_stack = &escape;
    if (sigsetjmp(escape, 0) == 0) {
        // There is nothing to unwind by at an address that has no code.
        if (has_jumped)
            std::memcpy(frames.data(), state.return_address_at, sizeof(void*));
        else
            ::backtrace(frames.data(), frames.size());
    }
    escape_from_stack = nullptr;
    for (const void* frame : frames) {
        if (const Site site = Site::of_call(frame); frame && driver.has(site))
            return site;
    }
    return std::nullopt;
}

void add_place(CrashLine& line, const Driver& driver, const CrashState& state,
               std::uintptr_t address) {
    const Site site = Site::of(state.instruction);
    const bool has_jumped = address == state.instruction && !driver.has(site);
    if (!has_jumped)
        line.add(", at {}", site);
    if (driver.has(site))
        return;
    if (const auto call = drivers_call(driver, state, has_jumped))
        line.add(", called from {}", *call);
}

/// A pointer may have had a member's offset added, and a processor may drop its top byte.
bool is_fill(std::uint64_t pointer, int byte) {
    constexpr std::uint64_t middle = 0x00ff'ffff'ff00'0000;
    return (pointer & middle) ==
           (static_cast<std::uint64_t>(byte) * 0x0101'0101'0101'0101 & middle);
}

void add_fill(CrashLine& line, const char* what, std::span<const std::uint64_t> pointers) {
    for (const auto& [byte, meaning] : {std::pair{freed_byte, "freed memory: a use after free"},
                                        {fresh_byte, "fresh memory: it was never set"}}) {
        for (const std::uint64_t pointer : pointers) {
            if (is_fill(pointer, byte)) {
                line.add("; {} {:#x}, the fill of {}", what, pointer, meaning);
                return;
            }
        }
    }
}

void report_crash(const Origin& origin, const siginfo_t& details, const CrashState& state) {
    const std::uint64_t address = std::uintptr_t(details.si_addr);
    const std::string* missing = stood_in_for(address);
    // x86 does not tell an address that could never be valid.
    const bool is_wild = details.si_code == SI_KERNEL;
    const std::string& driver = origin.driver->name();
    CrashLine line;
    if (missing != nullptr)
        line.add("devmapd: error: driver {} {} {}, which this DDI does not have", driver,
                 address == state.instruction ? "called" : "used", *missing);
    else if (is_wild)
        line.add("devmapd: error: driver bug in {}: crash: SIG{} on a wild pointer", driver,
                 ::sigabbrev_np(details.si_signo));
    else
        line.add("devmapd: error: driver bug in {}: crash: SIG{} at {:#x}", driver,
                 ::sigabbrev_np(details.si_signo), address);
    line.add(" (in {} of {})", origin.entry_point, origin.device ? origin.device->name() : driver);
    add_place(line, *origin.driver, state, address);
    if (is_wild)
        add_fill(line, "a register holds", state.registers);
    else
        add_fill(line, "the pointer is", {&address, 1});
    line.write();
}

void on_crash(int number, siginfo_t* details, void* context) {
    if (escape_from_stack != nullptr)
        siglongjmp(*escape_from_stack, 1);
    const bool is_missing = stood_in_for(std::uintptr_t(details->si_addr)) != nullptr;
    if (sanitizers_action && !is_missing) {
        sanitizers_action->sa_sigaction(number, details, context);
        return;
    }
    static thread_local bool is_reporting = false;
    const Origin* origin = current_origin();
    if (origin != nullptr && !std::exchange(is_reporting, true))
        report_crash(*origin, *details, state_in(static_cast<ucontext_t*>(context)->uc_mcontext));
    const int ending = is_missing ? SIGABRT : number;
    std::signal(ending, SIG_DFL);
    ::raise(ending);
}

struct sigaction catch_crash(int number) {
    struct sigaction action{};
    struct sigaction before{};
    action.sa_sigaction = on_crash;
    action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER;
    ::sigaction(number, &action, &before);
    // The first call loads the unwinder, which allocates.
    void* frame = nullptr;
    ::backtrace(&frame, 1);
    return before;
}

} // namespace

void name_crashing_drivers() {
    // AddressSanitizer has handlers of its own, which tell more.
    if (has_address_sanitizer())
        return;
    const stack_t stack{.ss_sp = handler_stack.data(), .ss_size = handler_stack.size()};
    ::sigaltstack(&stack, nullptr);
    for (const int number : {SIGSEGV, SIGBUS, SIGFPE, SIGILL})
        catch_crash(number);
}

void name_used_stand_ins() {
    const struct sigaction before = catch_crash(SIGSEGV);
    if ((before.sa_flags & SA_SIGINFO) != 0 && before.sa_sigaction != on_crash)
        sanitizers_action = before;
}

} // namespace devmap::ddi
