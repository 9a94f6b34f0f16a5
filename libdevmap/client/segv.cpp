#include "libdevmap/client/segv.h"

#include "libdevmap/client/faults.h"
#include "libdevmap/client/library.h"

namespace devmap::client {
namespace {

// Guarded by the table lock.
constinit bool is_catching = false;
constinit struct sigaction programs_action{};

/// The mask that this thread had when it asked to block SIGSEGV, with that signal; or 0. A mask
/// that has since lost a signal was restored behind our back, by siglongjmp or a handler's return.
[[gnu::tls_model("initial-exec")]] constinit thread_local SignalBits pretended_mask = 0;

void crash(siginfo_t* info) {
    const struct sigaction default_action{};
    real_sigaction(SIGSEGV, &default_action, nullptr);
    // A fault happens again by itself when the handler returns.
    if (info->si_code <= 0)
        os::system_call(SYS_rt_tgsigqueueinfo, ::getpid(), ::gettid(), SIGSEGV, info);
}

void pass_to_program(siginfo_t* info, ucontext_t& context) {
    struct sigaction action{};
    if (Library::get().is_a_parents()) {
        action = programs_action; // The lock may have been copied while it was held.
    } else {
        const std::lock_guard table(Library::get().table_lock);
        action = programs_action;
        if ((action.sa_flags & SA_RESETHAND) != 0)
            programs_action.sa_handler = SIG_DFL;
    }
    const bool is_fault = info->si_code > 0;
    // The first process of a namespace ignores whatever it is sent and does not handle.
    if (!is_fault &&
        (action.sa_handler == SIG_IGN || (action.sa_handler == SIG_DFL && ::getpid() == 1)))
        return;
    if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN ||
        (is_fault && seems_to_block_segv(context.uc_sigmask))) {
        crash(info);
        return;
    }
    change_mask(SIG_SETMASK,
                (bits_of(context.uc_sigmask) | bits_of(action.sa_mask)) & ~bit_of(SIGSEGV));
    if ((action.sa_flags & SA_SIGINFO) != 0)
        action.sa_sigaction(SIGSEGV, info, &context);
    else
        action.sa_handler(SIGSEGV);
    spare_segv_in(context.uc_sigmask);
}

void handle_segv(int /*signal*/, siginfo_t* info, void* opaque_context) {
    auto& context = *static_cast<ucontext_t*>(opaque_context);
    const int saved = errno;
    const bool is_served = serve_device_fault(*info, context);
    errno = saved;
    if (!is_served)
        pass_to_program(info, context);
}

void install_handler() {
    struct sigaction ours{};
    ours.sa_sigaction = handle_segv;
    ours.sa_flags = SA_SIGINFO | (programs_action.sa_flags & (SA_ONSTACK | SA_RESTART));
    // Unlike sigfillset, this holds a cancellation back until the handler has let go of its lock.
    ours.sa_mask = set_of(~bit_of(setuid_signal));
    real_sigaction(SIGSEGV, &ours, nullptr);
}

} // namespace

void catch_segv() {
    if (!std::exchange(is_catching, true)) {
        real_sigaction(SIGSEGV, nullptr, &programs_action);
        install_handler();
    }
}

int programs_segv_action(const struct sigaction* action, struct sigaction* old) {
    // Such a child has signal actions of its own, and may have copied the lock while it was held.
    if (Library::get().is_a_parents())
        return real_sigaction(SIGSEGV, action, old);
    // The program's pointers may be bad, so they are not followed with the lock held.
    const struct sigaction wanted = action != nullptr ? *action : decltype(programs_action){};
    struct sigaction previous{};
    int result = 0;
    {
        const TableChange change;
        if (!is_catching) {
            result = real_sigaction(SIGSEGV, action != nullptr ? &wanted : nullptr, &previous);
        } else {
            previous = programs_action;
            if (action != nullptr) {
                programs_action = wanted;
                install_handler();
            }
        }
    }
    if (old != nullptr && result == 0)
        *old = previous;
    return result;
}

void spare_segv_in(sigset_t& next_mask) {
    if ((bits_of(next_mask) & bit_of(SIGSEGV)) != 0) {
        pretend_to_block_segv(true, next_mask);
        ::sigdelset(&next_mask, SIGSEGV);
    }
}

bool seems_to_block_segv(const sigset_t& real_mask) {
    return pretended_mask != 0 && (pretended_mask & ~(bits_of(real_mask) | bit_of(SIGSEGV))) == 0;
}

void pretend_to_block_segv(bool blocked, const sigset_t& real_mask) {
    pretended_mask = blocked ? bits_of(real_mask) | bit_of(SIGSEGV) : 0;
}

} // namespace devmap::client
