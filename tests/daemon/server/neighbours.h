#pragma once

#include "tests/support/test.h"

#include "tests/support/daemon.h"
#include "tests/support/program.h"

#include <atomic>

namespace devmap::test {

/// Two well-behaved clients that take the device from each other all through a test, counting in
/// their contexts.
class Neighbours {
public:
    Neighbours();

    /// Both get further, and neither has lost a store. They then exit.
    void check_unharmed();

private:
    struct Board {
        std::atomic<bool> stop{false};
        std::array<std::atomic<std::int64_t>, 2> stores{};
    };

    Board* board_;
    std::array<Program, 2> programs_;
    std::vector<Pending<std::int64_t>> counts_;
};

/// The errno of devmap_open, or 0. The descriptor stays open.
int open_error(Client& client);

/// Waits until the daemon has no client, and nothing of any.
void check_nothing_is_left(const Daemon& daemon);

} // namespace devmap::test
