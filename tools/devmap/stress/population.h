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

using Clock = std::chrono::steady_clock;

class Population {
public:
    /// Clients take their $DEVMAP_ENGINE from `engines` in turn; with none they inherit ours.
    Population(Ledger& ledger, unsigned clients, std::uint64_t seed,
               std::vector<std::string> engines, Clock::duration hang_limit);
    Population(const Population&) = delete;
    /// Kills whoever is left.
    ~Population();

    /// Does what is due. Call it every few milliseconds. It starts no one once the ledger closes.
    void tend();
    bool is_empty() const;

private:
    /// A client's processes are one group, so that we can tell when the last has gone.
    struct Client {
        explicit Client(std::uint64_t seed) : random(seed) {}

        Random random;
        pid_t group = 0; ///< 0 between lives.
        bool leader_is_alive = false;
        Clock::time_point born;
        /// Settled at birth for a few, since a kill for each would hide every hang.
        std::optional<Clock::time_point> kill_at;
        std::optional<Clock::time_point> resume_at;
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
    Clock::duration hang_limit_;
    std::vector<Client> clients_;
    Clock::time_point next_stop_;
    Clock::time_point last_tended_ = Clock::now();
    /// A pipe that only this process can write to. When it closes, the kernel kills the clients.
    os::Descriptor lifeline_in_;
    os::Descriptor lifeline_out_;
};

} // namespace devmap::stress
