// Ends an access with SIGBUS, as the kernel would: a thread that blocks or ignores it is killed.
#pragma once

#include "libdevmap/client/connection.h"
#include "libdevmap/client/region_table.h"

#include <csignal>

#include <ucontext.h>

namespace devmap::client {

/// Kills the process, whatever it has set for the signal.
void die_of_sigbus(std::uintptr_t address);

/// For a thread that waits in a userfaultfd fault.
void refuse_watched_access(const Connection& connection, pid_t thread, std::uintptr_t address);

/// For this thread, from its SIGSEGV handler. The signal comes when that handler returns.
void refuse_own_access(void* address, ucontext_t& context);

/// For every access from now on: replaces whatever is mapped at `addresses`.
void refuse_all_accesses(AddressRange addresses, int protection);

} // namespace devmap::client
