// Keeps a number of clients alive, stops and kills them at random, and notices those that hang.
#pragma once

#include "libdevmap/os/descriptor.h"
#include "tools/devmap/stress/ledger.h"
#include "tools/devmap/stress/random.h"

#include <chrono>
#include <string>
#include <vector>

#include <sys/types.h>

namespace devmap::stress {

/// Since the run began.
using Time = std::chrono::nanoseconds;

class Population {
public:
    /// Clients take their $DEVMAP_ENGINE from `engines` in turn; with none they inherit ours.
    Population(Ledger& ledger, unsigned clients, std::uint64_t seed,
               std::vector<std::string> engines, Time hang_limit);
    Population(const Population&) = delete;
    /// Kills whoever is left.
    ~Population();

    /// Does what is due. Call it every few milliseconds. It starts no one once the ledger closes.
    void tend(Time now);
    bool is_empty() const;

private:
    /// A client's processes are one group, so that we can tell when the last has gone.
    struct Client {
        explicit Client(std::uint64_t seed) : random(seed) {}

        Random random;
        pid_t group = 0; ///< 0 between lives.
        bool leader_is_alive = false;
        Time born{};
        /// Settled at birth for a few, since a kill for each would hide every hang.
        std::optional<Time> kill_at;
        std::optional<Time> resume_at;
    };

    void start(Client& client, unsigned number);
    void hold_lifeline();
    void reap(Client& client, int options);
    void signal(const Client& client, int number);
    void watch(Client& client, unsigned number);
    void stop_someone();

    Ledger& ledger_;
    Random random_;
    std::vector<std::string> engines_;
    Time hang_limit_;
    std::vector<Client> clients_;
    Time now_{};
    Time next_stop_{};
    /// A pipe that only this process can write to. When it closes, the kernel kills the clients.
    os::Descriptor lifeline_in_;
    os::Descriptor lifeline_out_;
};

} // namespace devmap::stress
