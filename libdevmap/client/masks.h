// Keeps SIGSEGV out of each mask that the program sets, so that the mprotect engine gets its
// faults.
#pragma once

#include "libdevmap/client/signal_mask.h"

#include <optional>

namespace devmap::client {

/// pthread_sigmask, as the program sees it.
int change_programs_mask(int how, const sigset_t* set, sigset_t* old);

/// If this thread really blocks SIGSEGV, as one does that glibc or exec has started so, ends that.
void release_segv();

/// The mask for a call that waits under it, without SIGSEGV.
class WaitingMask {
public:
    explicit WaitingMask(const sigset_t* wanted) {
        if (wanted != nullptr)
            mask_ = set_of(bits_of(*wanted) & ~bit_of(SIGSEGV));
    }
    const sigset_t* get() const { return mask_ ? &*mask_ : nullptr; }

private:
    std::optional<sigset_t> mask_;
};

/// Makes a system call of the program's that takes a signal mask. Nothing for any other.
std::optional<long> intercept_mask_call(long number, os::Arguments arguments);

} // namespace devmap::client
