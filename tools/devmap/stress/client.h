// What the processes of a run do.
#pragma once

#include "tools/devmap/stress/ledger.h"

#include <chrono>

namespace devmap::stress {

/// A client starts no new work after this long.
constexpr std::chrono::milliseconds longest_life{1500};

/// Lives one client's life, and ends the process. A client is a process with a few threads and at
/// most one working child at a time. None of the last with the same `number` may be alive.
[[noreturn]] void run_client(Ledger& ledger, unsigned number, std::uint64_t seed);

/// Checks all of the common context and the memory, and takes the driver's census.
void audit(Ledger& ledger);

/// Reports a process that ended in a way that nothing in the run asks for.
void judge_end(Ledger& ledger, pid_t process, int status);

} // namespace devmap::stress
