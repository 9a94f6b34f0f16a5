// The thread's real signal mask, past our own wrappers.
#pragma once

#include "libdevmap/os/syscall.h"

#include <atomic>
#include <csignal>
#include <cstdint>
#include <cstring>

namespace devmap::client {

using SignalBits = std::uint64_t;

constexpr SignalBits bit_of(int signal) {
    return SignalBits{1} << (signal - 1);
}

inline SignalBits bits_of(const sigset_t& set) {
    SignalBits bits = 0;
    std::memcpy(&bits, &set, sizeof bits);
    return bits;
}

/// Returns the mask as it was.
inline SignalBits change_mask(int how, SignalBits bits) {
    SignalBits old = 0;
    os::system_call(SYS_rt_sigprocmask, how, &bits, &old, sizeof bits);
    return old;
}

// glibc's own two, which it lets no program block.
constexpr int cancel_signal = 32;
constexpr int setuid_signal = 33;
constexpr SignalBits libc_signals = bit_of(cancel_signal) | bit_of(setuid_signal);

inline sigset_t set_of(SignalBits bits) {
    sigset_t set{};
    std::memcpy(&set, &bits, sizeof bits);
    return set;
}

/// Signals for which the program has ever set a handler.
inline constinit std::atomic<SignalBits> handled_signals{0};

/// Keeps the program's handlers from running while this thread holds one of the library's locks,
/// which they might want too, and keeps the thread from being cancelled with it. Ctrl-C still ends
/// a program that waits for a stopped daemon.
class SignalsBlocked {
public:
    SignalsBlocked() : old_(block()) {}
    SignalsBlocked(const SignalsBlocked&) = delete;
    SignalsBlocked& operator=(const SignalsBlocked&) = delete;
    ~SignalsBlocked() { change_mask(SIG_SETMASK, old_); }

    /// For the fork handlers, which have no common scope.
    static SignalBits block() { return change_mask(SIG_BLOCK, mask()); }

    static SignalBits mask() {
        constexpr SignalBits ending =
            bit_of(SIGHUP) | bit_of(SIGINT) | bit_of(SIGQUIT) | bit_of(SIGTERM);
        constexpr SignalBits faults = bit_of(SIGSEGV) | bit_of(SIGBUS) | bit_of(SIGSYS);
        return ~((ending & ~handled_signals) | faults | bit_of(setuid_signal));
    }

private:
    SignalBits old_;
};

} // namespace devmap::client
