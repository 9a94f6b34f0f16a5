// The mprotect engine's SIGSEGV handler, and how it shares the signal with the program.
//
// Once the handler is in place it stays. The program's own action is kept here and gets every
// SIGSEGV that is not a device fault. No thread ever really blocks the signal, since a fault would
// then kill it; the wrappers only make it look so.
#pragma once

#include <csignal>
#include <cstdint>

namespace devmap::client {

/// Puts the handler in place, if it is not. Call with the table lock held exclusively.
void catch_segv();

/// libc's sigaction.
int real_sigaction(int signal, const struct sigaction* action, struct sigaction* old);
/// sigaction for SIGSEGV, as the program sees it.
int programs_segv_action(const struct sigaction* action, struct sigaction* old);

/// Whether this thread believes that it blocks SIGSEGV, given the mask that it really has.
bool seems_to_block_segv(const sigset_t& real_mask);
void pretend_to_block_segv(bool blocked, const sigset_t& real_mask);
/// For a mask that is about to become this thread's: takes SIGSEGV out, and pretends.
void spare_segv_in(sigset_t& next_mask);

} // namespace devmap::client
