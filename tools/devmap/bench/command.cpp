// devmap bench: the command line, and the choice of what to run.
#include "tools/devmap/bench/designs.h"
#include "tools/devmap/bench/report.h"
#include "tools/devmap/shared/terminal.h"
#include "tools/devmap/subcommand.h"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>

namespace devmap::tools {
namespace bench {
namespace {

struct Arguments {
    std::vector<std::string> only;
    std::string engine;
    Effort effort;
    bool json = false;
};

std::vector<std::string> chosen_engines(const std::string& engine) {
    if (engine.empty())
        return {"uffd", "mprotect"};
    if (engine != "uffd" && engine != "mprotect")
        throw UsageError(fmt::format("--engine takes uffd or mprotect, not '{}'", engine));
    return {engine};
}

const Experiment& experiment_with(const std::string& name) {
    std::string names;
    for (const Experiment& experiment : all_experiments()) {
        names += "\n ";
        for (const Row& row : experiment.rows) {
            if (row.name == name)
                return experiment;
            names += fmt::format(" {}", row.name);
        }
    }
    throw UsageError(
        fmt::format("--only takes the name of a row, not '{}'. The rows are:{}", name, names));
}

std::vector<const Experiment*> chosen_experiments(const std::vector<std::string>& only) {
    std::vector<const Experiment*> chosen;
    for (const std::string& name : only) {
        const Experiment* experiment = &experiment_with(name);
        if (std::find(chosen.begin(), chosen.end(), experiment) == chosen.end())
            chosen.push_back(experiment);
    }
    if (only.empty()) {
        for (const Experiment& experiment : all_experiments())
            chosen.push_back(&experiment);
    }
    return chosen;
}

void measure(const Experiment& experiment, const std::string& engine, Effort effort,
             Report& report) try {
    ::setenv("DEVMAP_ENGINE", engine.c_str(), 1);
    const Findings findings = experiment.measure(effort);
    for (const Row& row : experiment.rows)
        report.add(row, engine, findings);
} catch (const std::exception& error) {
    throw std::runtime_error(fmt::format("cannot measure {} on the {} engine: {}",
                                         experiment.rows.front().name, engine, error.what()));
}

Report measure_all(const Arguments& arguments) {
    const std::vector<std::string> engines = chosen_engines(arguments.engine);
    const std::vector<const Experiment*> experiments = chosen_experiments(arguments.only);
    Report report{.is_quick = arguments.effort.is_quick};
    ProgressLine progress;
    int started = 0;
    for (const std::string& engine : engines) {
        const std::string obstacle = engine == "uffd" ? userfaultfd_obstacle() : "";
        for (const Experiment* experiment : experiments) {
            progress.show(fmt::format("[{}/{}] {} on the {} engine", ++started,
                                      engines.size() * experiments.size(),
                                      experiment->rows.front().name, engine));
            if (obstacle.empty()) {
                measure(*experiment, engine, arguments.effort, report);
                continue;
            }
            for (const Row& row : experiment->rows)
                report.omissions.push_back({&row, engine, obstacle});
        }
    }
    return report;
}

int run(const Arguments& arguments) {
    const Report report = measure_all(arguments);
    if (arguments.json)
        print_json(report);
    else
        print_table(report);
    return report.results.empty() ? exit_failed : exit_success;
}

} // namespace
} // namespace bench

Subcommand bench_subcommand() {
    const auto arguments = std::make_shared<bench::Arguments>();
    return {
        .name = "bench",
        .summary = "Measure devmap against other ways to share a device",
        .examples = {{"devmap bench", "Measure every row on both engines, in about two minutes."},
                     {"devmap bench --only switch --engine uffd --json",
                      "Measure the context switch alone, for a program to read."}},
        .options = {{"--only", "NAME", "Just this row, and those measured with it (repeatable)",
                     &arguments->only},
                    {"--engine", "ENGINE", "uffd or mprotect (default: both)", &arguments->engine},
                    {"--quick", "", "Only check that it works: the figures mean nothing",
                     &arguments->effort.is_quick},
                    {"--json", "", "Print JSON instead of a table", &arguments->json}},
        .run = [arguments] { return bench::run(*arguments); },
    };
}

} // namespace devmap::tools
