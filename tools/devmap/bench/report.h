// From samples to scores, and from those to a table or JSON.
#pragma once

#include "tools/devmap/bench/catalogue.h"

namespace devmap::tools::bench {

struct Summary {
    double median;
    double p99; ///< All but 1% of the samples are as good or better.
    std::size_t samples;
};

struct Result {
    const Row* row;
    std::string engine;
    Summary product;
    std::optional<Summary> baseline;

    /// Not finite if the baseline is 0.
    double score() const;
    std::optional<double> target() const;
    std::optional<bool> is_met() const;
};

struct Omission {
    const Row* row;
    std::string engine;
    std::string reason;
};

struct Report {
    bool is_quick = false;
    std::vector<Result> results;
    std::vector<Omission> omissions;

    void add(const Row& row, const std::string& engine, const Findings& findings);
};

struct Machine {
    std::string processor;
    int cores; ///< Those that this process may use.
    std::string kernel;
};
Machine this_machine();

void print_table(const Report& report);
void print_json(const Report& report);

} // namespace devmap::tools::bench
