// The wrappers of the calls that give libc a function to run for a signal or a timer. They keep
// SIGSEGV deliverable to the mprotect engine, as those of masks.cpp do.
//
// They act from the start of the process, whatever its engine: a thread may block signals long
// before the first mapping, and no other thread can undo that for it.
#include "libdevmap/client/masks.h"
#include "libdevmap/client/segv.h"
#include "libdevmap/client/wrapper.h"

#include <ctime>
#include <utility>

#include <ucontext.h>

extern "C" int __sigaction(int signal, const struct sigaction* action, struct sigaction* old);

namespace devmap::client {
namespace {

using InfoHandler = void (*)(int, siginfo_t*, void*);

/// Signals whose action, as the program set it, blocks SIGSEGV.
constinit std::atomic<SignalBits> actions_that_block_segv{0};
/// The program's handlers that take a context. The kernel has `call_info_handler` in their place.
constinit std::array<std::atomic<InfoHandler>, NSIG> info_handlers{};

/// Such a handler can change the mask that its return restores.
void call_info_handler(int number, siginfo_t* info, void* context) {
    info_handlers.at(static_cast<std::size_t>(number)).load()(number, info, context);
    // Programs that chain handlers do not always pass a context on.
    if (context != nullptr)
        spare_segv_in(static_cast<ucontext_t*>(context)->uc_sigmask);
}

bool is_signal(int number) {
    return number > 0 && number < NSIG;
}

bool is_function(sighandler_t handler) {
    return handler != SIG_DFL && handler != SIG_IGN;
}

void note_action(int number, sighandler_t handler, bool blocks_segv) {
    if (is_function(handler))
        handled_signals |= bit_of(number);
    if (blocks_segv)
        actions_that_block_segv |= bit_of(number);
    else
        actions_that_block_segv &= ~bit_of(number);
}

int change_programs_action(int number, const struct sigaction* action, struct sigaction* old) {
    if (number == SIGSEGV)
        return programs_segv_action(action, old);
    if (!is_signal(number))
        return DEVMAP_NEXT(sigaction)(number, action, old);

    std::atomic<InfoHandler>& info_handler = info_handlers.at(static_cast<std::size_t>(number));
    const InfoHandler old_info_handler = info_handler;
    const bool blocked_segv = (actions_that_block_segv & bit_of(number)) != 0;
    struct sigaction passed{};
    if (action != nullptr) {
        passed = *action;
        note_action(number, passed.sa_handler, ::sigismember(&passed.sa_mask, SIGSEGV) == 1);
        ::sigdelset(&passed.sa_mask, SIGSEGV);
        if ((passed.sa_flags & SA_SIGINFO) != 0 && is_function(passed.sa_handler) &&
            passed.sa_sigaction != call_info_handler)
            info_handler = std::exchange(passed.sa_sigaction, call_info_handler);
    }
    const int result = DEVMAP_NEXT(sigaction)(number, action != nullptr ? &passed : nullptr, old);
    if (result != 0 || old == nullptr)
        return result;
    if (blocked_segv)
        ::sigaddset(&old->sa_mask, SIGSEGV);
    if (old->sa_sigaction == call_info_handler)
        old->sa_sigaction = old_info_handler;
    return 0;
}

sighandler_t change_programs_handler(int number, sighandler_t handler, int flags) {
    struct sigaction action{};
    action.sa_handler = handler;
    action.sa_flags = flags;
    struct sigaction old{};
    return change_programs_action(number, &action, &old) == 0 ? old.sa_handler : SIG_ERR;
}

/// `next` is libc's function, which knows what siginterrupt has asked for.
sighandler_t set_handler(sighandler_t (*next)(int, sighandler_t), int number, sighandler_t handler,
                         int flags) {
    if (number == SIGSEGV && handler != SIG_ERR)
        return change_programs_handler(number, handler, flags);
    if (!is_signal(number))
        return next(number, handler);
    note_action(number, handler, false);
    struct sigaction old{};
    old.sa_handler = next(number, handler);
    if (old.sa_sigaction == call_info_handler)
        old.sa_sigaction = info_handlers.at(static_cast<std::size_t>(number));
    return old.sa_handler;
}

using TimerFunction = void (*)(sigval);

/// glibc calls a timer's function with every signal blocked. A call can come even after its timer
/// has been deleted, so each *function* gets a stand-in, for good, and the timer's value stays its
/// own.
constinit std::array<std::atomic<TimerFunction>, 128> timer_functions{};

template <std::size_t slot>
void call_timer_function(sigval value) {
    release_segv();
    timer_functions[slot].load()(value);
}

template <std::size_t... slots>
TimerFunction stand_in_for(TimerFunction function, std::index_sequence<slots...> /*all*/) {
    static constexpr std::array<TimerFunction, sizeof...(slots)> stand_ins{
        call_timer_function<slots>...};
    for (std::size_t slot = 0; slot < stand_ins.size(); ++slot) {
        TimerFunction present = nullptr;
        if (timer_functions[slot].compare_exchange_strong(present, function) || present == function)
            return stand_ins[slot];
    }
    return function;
}

} // namespace

int real_sigaction(int signal, const struct sigaction* action, struct sigaction* old) {
    // By its other name, which sanitizers leave alone: one may be in front of us, or refuse
    // SIGSEGV.
    return __sigaction(signal, action, old);
}

DEVMAP_EXPORT int sigaction(int number, const struct sigaction* action,
                            struct sigaction* old) noexcept {
    return change_programs_action(number, action, old);
}

DEVMAP_EXPORT sighandler_t signal(int number, sighandler_t handler) noexcept {
    return set_handler(DEVMAP_NEXT(signal), number, handler, SA_RESTART);
}
DEVMAP_ALIAS(bsd_signal, signal);
DEVMAP_ALIAS(ssignal, signal);

/// What `signal` means in a program compiled as strict ISO C.
DEVMAP_EXPORT sighandler_t __sysv_signal(int number, sighandler_t handler) noexcept {
    return set_handler(DEVMAP_NEXT(sysv_signal), number, handler,
                       static_cast<int>(SA_RESETHAND | SA_NODEFER));
}
DEVMAP_ALIAS(sysv_signal, __sysv_signal);

DEVMAP_EXPORT int sigignore(int number) noexcept {
    return change_programs_handler(number, SIG_IGN, 0) == SIG_ERR ? -1 : 0;
}

DEVMAP_EXPORT sighandler_t sigset(int number, sighandler_t disposition) noexcept {
    sigset_t one{};
    if (::sigaddset(&one, number) != 0)
        return SIG_ERR;
    struct sigaction old{};
    if (disposition == SIG_HOLD)
        change_programs_action(number, nullptr, &old);
    else if (old.sa_handler = change_programs_handler(number, disposition, 0);
             old.sa_handler == SIG_ERR)
        return SIG_ERR;
    sigset_t mask{};
    change_programs_mask(disposition == SIG_HOLD ? SIG_BLOCK : SIG_UNBLOCK, &one, &mask);
    return ::sigismember(&mask, number) == 1 ? SIG_HOLD : old.sa_handler;
}

DEVMAP_EXPORT int timer_create(clockid_t clock, sigevent* event, timer_t* timer) noexcept {
    if (event == nullptr || event->sigev_notify != SIGEV_THREAD ||
        event->sigev_notify_function == nullptr)
        return DEVMAP_NEXT(timer_create)(clock, event, timer);
    sigevent passed = *event;
    passed.sigev_notify_function = stand_in_for(event->sigev_notify_function,
                                                std::make_index_sequence<timer_functions.size()>());
    return DEVMAP_NEXT(timer_create)(clock, &passed, timer);
}

} // namespace devmap::client
