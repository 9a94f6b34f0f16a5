#include "libdevmap/client/masks.h"

#include "libdevmap/client/segv.h"
#include "libdevmap/client/wrapper.h"

#include <pthread.h>
#include <sys/epoll.h>
#include <ucontext.h>

namespace devmap::client {
namespace {

constexpr SignalBits segv_bit = bit_of(SIGSEGV);

/// `apply(set, before)` really changes the mask, and returns 0 or an errno. `old` gets what the
/// program believes that it was.
int change_and_pretend(int how, std::optional<SignalBits> set, SignalBits& old, auto apply) {
    const bool names_segv = (set.value_or(0) & segv_bit) != 0;
    // A mask may really hold SIGSEGV, as in a handler for it, and unblocking must still work.
    if (const int error = apply(set && how != SIG_UNBLOCK ? *set & ~segv_bit : set, old))
        return error;
    const bool was_blocked = seems_to_block_segv(set_of(old));
    if (set && (was_blocked || names_segv || how == SIG_SETMASK)) {
        const bool is_blocked = how == SIG_UNBLOCK
                                    ? was_blocked && !names_segv
                                    : names_segv || (how == SIG_BLOCK && was_blocked);
        pretend_to_block_segv(is_blocked, set_of(is_blocked ? change_mask(SIG_BLOCK, 0) : 0));
    }
    if (was_blocked)
        old |= segv_bit;
    return 0;
}

long change_raw_mask(int how, const SignalBits* set, SignalBits* old) {
    SignalBits before = 0;
    const int error = change_and_pretend(
        how, set != nullptr ? std::optional(*set) : std::nullopt, before,
        [how](std::optional<SignalBits> bits, SignalBits& was) {
            return static_cast<int>(-os::system_call(SYS_rt_sigprocmask, how,
                                                     bits ? &*bits : nullptr, &was, sizeof was));
        });
    if (error == 0 && old != nullptr)
        *old = before;
    return -error;
}

/// The call's argument number `index` points at `words` words, of which the last is a mask.
template <std::size_t words>
std::optional<long> call_without_segv(long number, os::Arguments& arguments, std::size_t index) {
    if (arguments.at(index) == 0)
        return std::nullopt;
    std::array<SignalBits, words> copy{};
    std::memcpy(copy.data(), reinterpret_cast<const void*>(arguments.at(index)), sizeof copy);
    if ((copy.back() & segv_bit) == 0)
        return std::nullopt;
    copy.back() &= ~segv_bit;
    arguments.at(index) = reinterpret_cast<long>(copy.data());
    return os::system_call(number, arguments);
}

int change_old_style_mask(int how, int bits) {
    const sigset_t set = set_of(static_cast<unsigned>(bits));
    sigset_t old{};
    change_programs_mask(how, &set, &old);
    return static_cast<int>(bits_of(old));
}

int change_one_signal(int how, int number) {
    sigset_t set{};
    return ::sigaddset(&set, number) != 0 ? -1 : change_programs_mask(how, &set, nullptr);
}

/// The mask survives exec.
[[gnu::constructor]] void release_inherited_segv() {
    release_segv();
}

} // namespace

int change_programs_mask(int how, const sigset_t* set, sigset_t* old) {
    SignalBits before = 0;
    const int error = change_and_pretend(
        how, set != nullptr ? std::optional(bits_of(*set)) : std::nullopt, before,
        [how](std::optional<SignalBits> bits, SignalBits& was) {
            const sigset_t passed = set_of(bits.value_or(0));
            sigset_t real{};
            const int result = DEVMAP_NEXT(pthread_sigmask)(how, bits ? &passed : nullptr, &real);
            was = bits_of(real);
            return result;
        });
    if (error == 0 && old != nullptr)
        *old = set_of(before);
    return error;
}

void release_segv() {
    if (const SignalBits mask = change_mask(SIG_UNBLOCK, segv_bit); (mask & segv_bit) != 0)
        pretend_to_block_segv(true, set_of(mask));
}

std::optional<long> intercept_mask_call(long number, os::Arguments arguments) {
    switch (number) {
    case SYS_rt_sigprocmask:
        // Unwinders try whether an address can be read by passing it with a `how` that is none.
        if (arguments[0] < SIG_BLOCK || arguments[0] > SIG_SETMASK ||
            arguments[3] != sizeof(SignalBits))
            return std::nullopt;
        return change_raw_mask(static_cast<int>(arguments[0]),
                               reinterpret_cast<const SignalBits*>(arguments[1]),
                               reinterpret_cast<SignalBits*>(arguments[2]));
    case SYS_rt_sigaction:
        return call_without_segv<4>(number, arguments, 1);
    case SYS_rt_sigsuspend:
        return call_without_segv<1>(number, arguments, 0);
    case SYS_ppoll:
        return call_without_segv<1>(number, arguments, 3);
    case SYS_epoll_pwait:
    case SYS_epoll_pwait2:
        return call_without_segv<1>(number, arguments, 4);
    case SYS_pselect6: {
        struct Indirect {
            const sigset_t* mask;
            std::size_t size;
        };
        const auto* given = reinterpret_cast<const Indirect*>(arguments[5]);
        if (given == nullptr)
            return std::nullopt;
        const WaitingMask mask(given->mask);
        const Indirect passed{mask.get(), given->size};
        arguments[5] = reinterpret_cast<long>(&passed);
        return os::system_call(number, arguments);
    }
    default:
        return std::nullopt;
    }
}

DEVMAP_EXPORT int pthread_sigmask(int how, const sigset_t* set, sigset_t* old) noexcept {
    return change_programs_mask(how, set, old);
}

DEVMAP_EXPORT int sigprocmask(int how, const sigset_t* set, sigset_t* old) noexcept {
    const int error = change_programs_mask(how, set, old);
    return error != 0 ? fail(error) : 0;
}

DEVMAP_EXPORT int sigblock(int bits) noexcept {
    return change_old_style_mask(SIG_BLOCK, bits);
}

DEVMAP_EXPORT int sigsetmask(int bits) noexcept {
    return change_old_style_mask(SIG_SETMASK, bits);
}

DEVMAP_EXPORT int sighold(int number) noexcept {
    return change_one_signal(SIG_BLOCK, number);
}

DEVMAP_EXPORT int sigrelse(int number) noexcept {
    return change_one_signal(SIG_UNBLOCK, number);
}

DEVMAP_EXPORT int pthread_attr_setsigmask_np(pthread_attr_t* attributes, const sigset_t* set) {
    return DEVMAP_NEXT(pthread_attr_setsigmask_np)(attributes, WaitingMask(set).get());
}

// A handler that runs during these has their mask. ppoll and pselect are in each library's own
// files.

DEVMAP_EXPORT int sigsuspend(const sigset_t* set) {
    return DEVMAP_NEXT(sigsuspend)(WaitingMask(set).get());
}

DEVMAP_EXPORT int epoll_pwait(int set, epoll_event* events, int count, int timeout,
                              const sigset_t* mask) {
    return DEVMAP_NEXT(epoll_pwait)(set, events, count, timeout, WaitingMask(mask).get());
}

DEVMAP_EXPORT int epoll_pwait2(int set, epoll_event* events, int count, const timespec* timeout,
                               const sigset_t* mask) {
    return DEVMAP_NEXT(epoll_pwait2)(set, events, count, timeout, WaitingMask(mask).get());
}

// A context may be resumed more than once, so these keep nothing in their own frames.

DEVMAP_EXPORT int setcontext(const ucontext_t* to) noexcept {
    spare_segv_in(const_cast<ucontext_t*>(to)->uc_sigmask);
    return DEVMAP_NEXT(setcontext)(to);
}

DEVMAP_EXPORT int swapcontext(ucontext_t* from, const ucontext_t* to) noexcept {
    spare_segv_in(const_cast<ucontext_t*>(to)->uc_sigmask);
    return DEVMAP_NEXT(swapcontext)(from, to);
}

} // namespace devmap::client
