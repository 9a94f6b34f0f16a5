// devmap stress: the command line and the report.
#include "tools/devmap/shared/terminal.h"
#include "tools/devmap/stress/ledger.h"
#include "tools/devmap/stress/run.h"
#include "tools/devmap/subcommand.h"

#include <fmt/core.h>

#include <algorithm>
#include <random>

namespace devmap::tools {
namespace {

struct Arguments {
    stress::Plan plan{.seed = std::random_device()()};
    std::string engine;
};

stress::Plan make_plan(const Arguments& arguments) {
    stress::Plan plan = arguments.plan;
    if (arguments.engine == "mixed")
        plan.engines = {"uffd", "mprotect"};
    else if (arguments.engine == "uffd" || arguments.engine == "mprotect")
        plan.engines = {arguments.engine};
    else if (!arguments.engine.empty())
        throw UsageError(
            fmt::format("--engine takes uffd, mprotect or mixed, not '{}'", arguments.engine));

    if (!plan.device.empty() && !plan.engines.empty() && plan.engines.front() == "uffd")
        throw UsageError("--device needs the mprotect engine; leave --engine out");

    if (!plan.bug.empty() && plan.bug != "skip-unload" && plan.bug != "stale-fork" &&
        plan.bug != "lose-store")
        throw UsageError(fmt::format(
            "--inject takes skip-unload, stale-fork or lose-store, not '{}'", plan.bug));
    std::replace(plan.bug.begin(), plan.bug.end(), '-', '_');
    return plan;
}

int run_stress(const stress::Plan& plan) {
    fmt::print("{} clients for {} s, seed {}\n", plan.clients, plan.seconds, plan.seed);
    std::fflush(stdout);
    const stress::Result result = stress::run(plan);
    for (const auto& [name, count] : result.counts)
        fmt::print("{:>14}  {}\n", count, name);

    if (!result.violation.empty()) {
        fmt::print("{} with seed {}: {}\n", paint(stdout, Colour::red, "FAILED"), plan.seed,
                   result.violation);
        return exit_failed;
    }
    fmt::print("{} with seed {}: every read was right, nothing hung, and nothing was left behind\n",
               paint(stdout, Colour::green, "PASSED"), plan.seed);
    return exit_success;
}

} // namespace

Subcommand stress_subcommand() {
    const auto arguments = std::make_shared<Arguments>();
    stress::Plan& plan = arguments->plan;
    constexpr double year = 365 * 24 * 3600;
    return {
        .name = "stress",
        .summary = "Check every read while clients fork, unmap, stop and die at random",
        .examples = {{"devmap stress --clients 32 --seconds 20",
                      "Test context switching on this machine."},
                     {"devmap stress --inject lose-store", "See a single lost store caught."}},
        .options = {{"--clients", "N", "How many clients run at once (default: 8)",
                     WholeNumber{&plan.clients, 1, stress::max_clients}},
                    {"--seconds", "S", "How long to run (default: 10)",
                     RealNumber{&plan.seconds, 0.1, year}},
                    {"--seed", "K", "The seed of the clients' choices (default: a random one)",
                     WholeNumber{&plan.seed}},
                    {"--engine", "ENGINE", "uffd, mprotect or mixed (default: $DEVMAP_ENGINE)",
                     &arguments->engine},
                    {"--device", "FILE",
                     "Keep the contexts in this device's memory, and overwrite it", &plan.device},
                    {"--inject", "BUG", "Break the driver: skip-unload, stale-fork or lose-store",
                     &plan.bug}},
        .run = [arguments] { return run_stress(make_plan(*arguments)); },
    };
}

} // namespace devmap::tools
