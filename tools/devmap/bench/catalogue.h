// The rows of the benchmark, with their targets, and the experiments that they come from.
#pragma once

#include "tools/devmap/bench/sampling.h"

#include <optional>

namespace devmap::tools::bench {

enum class Unit { seconds, bytes, per_second, cores, count, index };

/// Of a rate or an index, more is better.
inline bool is_more_better(Unit unit) {
    return unit == Unit::per_second || unit == Unit::index;
}

enum class Statistic { median, p99 };

/// The worst score that will do, on each engine.
struct Targets {
    std::optional<double> uffd;
    std::optional<double> mprotect = uffd;
};

/// A row's score is the product's statistic, divided by the baseline's if there is one.
struct Row {
    const char* name;
    Unit unit;
    /// The series to compare with, or nullptr.
    const char* baseline;
    Targets targets = {};
    const char* product = "devmap";
    Statistic statistic = Statistic::median;
};

struct Experiment {
    Findings (*measure)(Effort);
    std::vector<Row> rows;
};

const std::vector<Experiment>& all_experiments();

} // namespace devmap::tools::bench
