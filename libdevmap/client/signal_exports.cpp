// The wrappers of libc's signal calls. They keep SIGSEGV deliverable to the mprotect engine.
//
// They act from the start of the process, whatever its engine: a thread may block signals long
// before the first mapping, and no other thread can undo that for it.
#include "libdevmap/client/next_symbol.h"
#include "libdevmap/client/segv.h"
#include "libdevmap/client/signal_mask.h"

#include <pthread.h>

extern "C" int __sigaction(int signal, const struct sigaction* action, struct sigaction* old);

namespace devmap::client {
namespace {

constinit NextSymbol<int(int, const struct sigaction*, struct sigaction*)>
    next_sigaction("sigaction");
constinit NextSymbol<int(int, const sigset_t*, sigset_t*)> next_pthread_sigmask("pthread_sigmask");
constinit NextSymbol<int(const sigset_t*)> next_sigsuspend("sigsuspend");
constinit NextSymbol<sighandler_t(int, sighandler_t)> next_signal("signal");
constinit NextSymbol<sighandler_t(int, sighandler_t)> next_sysv_signal("sysv_signal");
constinit NextSymbol<int(pthread_attr_t*, const sigset_t*)>
    next_attr_setsigmask("pthread_attr_setsigmask_np");

/// Signals whose action, as the program set it, blocks SIGSEGV.
constinit std::atomic<SignalBits> actions_that_block_segv{0};

bool has_segv(const sigset_t& set) {
    return (bits_of(set) & bit_of(SIGSEGV)) != 0;
}

sigset_t without_segv(sigset_t set) {
    ::sigdelset(&set, SIGSEGV);
    return set;
}

bool is_signal(int number) {
    return number > 0 && number < NSIG;
}

void note_action(int number, sighandler_t handler, bool blocks_segv) {
    if (handler != SIG_DFL && handler != SIG_IGN)
        handled_signals |= bit_of(number);
    if (blocks_segv)
        actions_that_block_segv |= bit_of(number);
    else
        actions_that_block_segv &= ~bit_of(number);
}

int change_programs_mask(int how, const sigset_t* set, sigset_t* old) {
    const sigset_t allowed = set != nullptr ? without_segv(*set) : sigset_t{};
    const bool names_segv = set != nullptr && has_segv(*set);
    // A mask may really hold SIGSEGV, as in a handler for it, and unblocking must still work.
    const sigset_t* passed = set == nullptr || how == SIG_UNBLOCK ? set : &allowed;
    sigset_t before{};
    if (const int error = next_pthread_sigmask.get()(how, passed, &before))
        return error;

    const bool was_blocked = seems_to_block_segv(before);
    if (set != nullptr && (was_blocked || names_segv || how == SIG_SETMASK)) {
        const bool is_blocked = how == SIG_UNBLOCK
                                    ? was_blocked && !names_segv
                                    : names_segv || (how == SIG_BLOCK && was_blocked);
        sigset_t after{};
        if (is_blocked)
            next_pthread_sigmask.get()(SIG_BLOCK, nullptr, &after);
        pretend_to_block_segv(is_blocked, after);
    }
    if (old != nullptr) {
        *old = before;
        if (was_blocked)
            ::sigaddset(old, SIGSEGV);
    }
    return 0;
}

sighandler_t set_handler(decltype(next_signal)& next, int number, sighandler_t handler, int flags) {
    if (number != SIGSEGV || handler == SIG_ERR) {
        if (is_signal(number))
            note_action(number, handler, false);
        return next.get()(number, handler);
    }
    struct sigaction action{};
    action.sa_handler = handler;
    action.sa_flags = flags;
    struct sigaction old{};
    return programs_segv_action(&action, &old) == 0 ? old.sa_handler : SIG_ERR;
}

[[gnu::constructor]] void start() {
    next_sigaction.get();
    next_sigsuspend.get();
    next_signal.get();
    next_sysv_signal.get();
    // The mask survives exec.
    sigset_t inherited{};
    next_pthread_sigmask.get()(SIG_BLOCK, nullptr, &inherited);
    if (has_segv(inherited)) {
        change_mask(SIG_UNBLOCK, bit_of(SIGSEGV));
        pretend_to_block_segv(true, inherited);
    }
}

} // namespace

int real_sigaction(int signal, const struct sigaction* action, struct sigaction* old) {
    // By its other name, which sanitizers leave alone: one may be in front of us, or refuse
    // SIGSEGV.
    return __sigaction(signal, action, old);
}

DEVMAP_EXPORT int sigaction(int number, const struct sigaction* action,
                            struct sigaction* old) noexcept {
    if (number == SIGSEGV)
        return programs_segv_action(action, old);
    if (!is_signal(number))
        return next_sigaction.get()(number, action, old);

    const bool blocked_segv = (actions_that_block_segv & bit_of(number)) != 0;
    struct sigaction allowed{};
    if (action != nullptr) {
        note_action(number, action->sa_handler, has_segv(action->sa_mask));
        allowed = *action;
        allowed.sa_mask = without_segv(action->sa_mask);
    }
    const int result = next_sigaction.get()(number, action != nullptr ? &allowed : nullptr, old);
    if (result == 0 && old != nullptr && blocked_segv)
        ::sigaddset(&old->sa_mask, SIGSEGV);
    return result;
}

DEVMAP_EXPORT sighandler_t signal(int number, sighandler_t handler) noexcept {
    return set_handler(next_signal, number, handler, SA_RESTART);
}

/// What `signal` means in a program compiled as strict ISO C.
DEVMAP_EXPORT sighandler_t __sysv_signal(int number, sighandler_t handler) noexcept {
    return set_handler(next_sysv_signal, number, handler,
                       static_cast<int>(SA_RESETHAND | SA_NODEFER));
}

DEVMAP_EXPORT [[gnu::alias("__sysv_signal")]] sighandler_t sysv_signal(int, sighandler_t) noexcept;

DEVMAP_EXPORT int pthread_sigmask(int how, const sigset_t* set, sigset_t* old) noexcept {
    return change_programs_mask(how, set, old);
}

DEVMAP_EXPORT int sigprocmask(int how, const sigset_t* set, sigset_t* old) noexcept {
    const int error = change_programs_mask(how, set, old);
    if (error != 0)
        errno = error;
    return error != 0 ? -1 : 0;
}

DEVMAP_EXPORT int sigsuspend(const sigset_t* set) {
    const sigset_t allowed = without_segv(*set);
    return next_sigsuspend.get()(&allowed);
}

DEVMAP_EXPORT int pthread_attr_setsigmask_np(pthread_attr_t* attributes, const sigset_t* set) {
    const sigset_t allowed = set != nullptr ? without_segv(*set) : sigset_t{};
    return next_attr_setsigmask.get()(attributes, set != nullptr ? &allowed : nullptr);
}

} // namespace devmap::client
