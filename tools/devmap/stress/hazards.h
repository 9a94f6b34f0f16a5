// Things that real programs do around their accesses, each of which a client must come through.
#pragma once

#include "libdevmap/os/descriptor.h"
#include "tools/devmap/stress/ledger.h"
#include "tools/devmap/stress/random.h"

#include <functional>
#include <vector>

#include <sys/resource.h>

namespace devmap::stress {

using Action = std::function<void()>;

/// Starts a thread that reads the word for ever, and cancels it wherever it is.
void cancel_a_reader(Ledger& ledger, Random& random, const volatile std::uint64_t* word);

/// Runs the action in the thread of a SIGEV_THREAD timer, which starts with all signals blocked.
void run_from_timer(Ledger& ledger, const Action& action);

/// From now on a handled signal interrupts the process every millisecond or two.
void start_ticking(Ledger& ledger, Random& random);

/// Maps the node, and has another thread put ordinary memory in its place, round the C library,
/// during `fork_and_check`. A later child must inherit that memory.
void unmap_beside_fork(Ledger& ledger, Random& random, int node, const Action& fork_and_check);

/// While one exists, the process may start no thread.
class ThreadShortage {
public:
    ThreadShortage();
    ThreadShortage(const ThreadShortage&) = delete;
    ~ThreadShortage() { ::setrlimit(RLIMIT_NPROC, &before_); }

private:
    rlimit before_{};
};

/// Call before the library has made its descriptors.
void lower_descriptor_limit();
/// Takes every free place under that limit.
std::vector<os::Descriptor> use_up_descriptors();

} // namespace devmap::stress
