// What it costs to take the device from another client.
#include "common/error.h"
#include "tools/devmap/bench/crowd.h"
#include "tools/devmap/bench/experiments.h"
#include "tools/devmap/bench/turns.h"

#include <sched.h>

namespace devmap::tools::bench {
namespace {

/// Keeps this process, and all that it starts meanwhile, on the processor that it is on.
class OneCore {
public:
    OneCore() {
        cpu_set_t one;
        CPU_ZERO(&one);
        CPU_SET(::sched_getcpu(), &one);
        if (::sched_getaffinity(0, sizeof before_, &before_) != 0 ||
            ::sched_setaffinity(0, sizeof one, &one) != 0)
            os::fail("cannot keep to one processor");
    }
    OneCore(const OneCore&) = delete;
    OneCore& operator=(const OneCore&) = delete;
    ~OneCore() { ::sched_setaffinity(0, sizeof before_, &before_); }

private:
    cpu_set_t before_{};
};

int turns_in_round(Effort effort) {
    return effort.pick(200, 5);
}

Findings against_floor(Effort effort, Handover handover, int turns) {
    if (const std::string obstacle = userfaultfd_obstacle(); !obstacle.empty())
        return {.obstacles = {{"floor", obstacle}}};
    const PrivateDaemon daemon = start_bench_device(os::page_size());
    Turns product(through_devmap(daemon), handover);
    Turns floor(bare_userfaultfd(Turns::seats), handover);
    return effort.alternate(1500ms,
                            {product.contender("devmap", turns), floor.contender("floor", turns)});
}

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
    std::optional<Turns> floor;
    if (obstacle.empty())
        contenders.push_back(
            floor.emplace(bare_userfaultfd(Turns::seats)).contender("floor", turns));
    Findings findings = effort.alternate(4s, contenders);
    if (!floor)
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

} // namespace devmap::tools::bench
