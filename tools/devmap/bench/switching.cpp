// What it costs to take the device from another client.
#include "tools/devmap/bench/crowd.h"
#include "tools/devmap/bench/experiments.h"
#include "tools/devmap/bench/one_core.h"
#include "tools/devmap/bench/turns.h"

#include <atomic>
#include <climits>

#include <linux/futex.h>

namespace devmap::tools::bench {
namespace {

int turns_in_round(Effort effort) {
    return effort.pick(200, 5);
}

Findings against_floor(Effort effort, Handover handover, int turns) {
    if (const std::string obstacle = userfaultfd_obstacle(); !obstacle.empty())
        return {.obstacles = {{"floor", obstacle}}};
    const PrivateDaemon daemon = start_bench_device(os::page_size());
    Turns product(through_devmap(daemon), handover);
    return effort.alternate(1500ms, {product.contender("devmap", turns), floor_contender(turns)});
}

/// Clients that are all let loose at once, and make one access each.
class Stampede {
public:
    explicit Stampede(int size)
        : size_(size), clients_(start_crowd(size, [this](const Worker::Serve& serve) {
              const Context context;
              Word stamp = 0;
              serve([&](int rounds) {
                  for (int round = 0; round < rounds; ++round, ++stamp)
                      take_turn(context, stamp);
                  return Samples{};
              });
          })) {
        for (const Worker& client : clients_)
            client.start(INT_MAX);
    }

    /// The time until the last has had its turn.
    Samples run() const {
        const double time = seconds_for([this] {
            gate_->waiting = size_;
            ++gate_->round;
            os::system_call(SYS_futex, &gate_->round, FUTEX_WAKE, INT_MAX);
            gate_->all_served.wait();
        });
        expect("the number of wrong stamps", gate_->wrong, 0);
        return {time};
    }

private:
    struct Gate {
        std::atomic<std::uint32_t> round;
        std::atomic<int> waiting;
        std::atomic<int> wrong;
        Semaphore all_served;
    };

    void take_turn(const Context& context, Word stamp) const {
        while (gate_->round == stamp)
            os::system_call(SYS_futex, &gate_->round, FUTEX_WAIT, stamp, nullptr);
        const Word found = stamp_registers(context.registers(), stamp + 1);
        if (found != stamp)
            ++gate_->wrong;
        if (--gate_->waiting == 0)
            gate_->all_served.post();
    }

    int size_;
    Shared<Gate> gate_;
    PrivateDaemon daemon_ = start_bench_device(os::page_size());
    std::vector<Worker> clients_;
};

} // namespace

Findings measure_switch(Effort effort) {
    const int turns = turns_in_round(effort);
    const PrivateDaemon daemon = start_bench_device(os::page_size());
    Turns product(through_devmap(daemon));
    Turns textbook(segv_and_mprotect(Turns::seats));
    Turns socket(socket_per_access(Turns::seats));
    Turns mutex(mutex_per_access(Turns::seats));
    std::vector contenders{textbook.contender("textbook", turns), socket.contender("socket", turns),
                           mutex.contender("mutex", turns), product.contender("devmap", turns)};

    const std::string obstacle = userfaultfd_obstacle();
    if (obstacle.empty())
        contenders.push_back(floor_contender(turns));
    Findings findings = effort.alternate(4s, contenders);
    if (!obstacle.empty())
        findings.obstacles["floor"] = obstacle;
    return findings;
}

Findings measure_spinning_switch(Effort effort) {
    return against_floor(effort, Handover::spin, turns_in_round(effort));
}

Findings measure_paused_switch(Effort effort) {
    return against_floor(effort, Handover::pause, effort.pick(20, 2));
}

Findings measure_one_core_switch(Effort effort) {
    const OneCore pinned;
    return against_floor(effort, Handover::sleep, turns_in_round(effort));
}

Findings measure_crowded_switch(Effort effort) {
    const int idle_clients = effort.pick(1000, 10);
    if (const std::string obstacle = crowd_obstacle(idle_clients); !obstacle.empty())
        return {.obstacles = {{"devmap", obstacle}}};

    const OneCore pinned;
    const PrivateDaemon quiet_daemon = start_bench_device(os::page_size());
    const PrivateDaemon crowded_daemon = start_bench_device(os::page_size());
    Turns quiet(through_devmap(quiet_daemon));
    Turns crowded(through_devmap(crowded_daemon));
    const std::vector<Worker> crowd = start_crowd(idle_clients, [](const Worker::Serve& serve) {
        const Context context;
        expect("a new context", stamp_registers(context.registers(), 1), 0);
        serve({});
    });
    const int turns = turns_in_round(effort);
    return effort.alternate(
        2s, {crowded.contender("devmap", turns), quiet.contender("2 clients", turns)});
}

Findings measure_turns(Effort effort) {
    const int clients = effort.pick(1000, 20);
    if (const std::string obstacle = crowd_obstacle(clients + clients / 10); !obstacle.empty())
        return {.obstacles = {{"devmap", obstacle}}};
    const Stampede few(clients / 10);
    const Stampede many(clients);
    return effort.alternate(
        2s, {{"devmap", [&] { return many.run(); }}, {"a tenth", [&] { return few.run(); }}});
}

} // namespace devmap::tools::bench
