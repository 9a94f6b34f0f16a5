#pragma once

#include "tools/devmap/bench/designs.h"
#include "tools/devmap/bench/worker.h"

namespace devmap::tools::bench {

/// What a client does from the end of one turn to its next access.
enum class Handover {
    sleep, ///< It posts the other's semaphore, and sleeps on its own.
    spin,  ///< It polls its semaphore instead, with sched_yield, and so never sleeps.
    pause, ///< It sleeps, and 1 ms more once its turn has come, so that the server goes idle.
};

/// Two clients that take turns at one access each. The clients' code is the same for every design.
class Turns {
public:
    static constexpr int seats = 2;

    explicit Turns(std::unique_ptr<Design> design, Handover handover = Handover::sleep);

    /// A round gives each client `turns` timed accesses.
    Contender contender(std::string name, int turns);

private:
    void await_turn(int seat) const;
    Samples play(int seat, int turns);

    std::unique_ptr<Design> design_;
    Handover handover_;
    Shared<std::array<Semaphore, seats>> turn_of_;
    Word last_stamp_ = 0;
    std::vector<Worker> clients_;
};

/// The floor: bare userfaultfd round trips, with clients and handler on one core. Unpinned, they
/// take one of two very different times as the scheduler places them, and the slow one flatters any
/// rival.
Contender floor_contender(int turns);

} // namespace devmap::tools::bench
