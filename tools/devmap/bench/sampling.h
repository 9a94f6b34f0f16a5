// Taking samples of several contenders so that the machine's noise falls on all alike.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

namespace devmap::tools::bench {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

/// In seconds, bytes, or things per second.
using Samples = std::vector<double>;

/// What one experiment found, by the name of the series.
struct Findings {
    std::map<std::string, Samples> series;
    std::map<std::string, std::string> obstacles; ///< Why a series is missing.

    void add(const std::string& name, const Samples& more);
};

struct Contender {
    std::string name;
    std::function<Samples()> round;
    /// For a baseline whose slow spells would flatter: only the quickest quarter of its rounds
    /// count.
    bool counts_at_its_best = false;
};

/// How thoroughly to measure. Quick effort only shows that everything works.
struct Effort {
    bool is_quick = false;

    int pick(int full, int quick) const { return is_quick ? quick : full; }

    /// Gives each contender a round in turn, for about `budget`, after a round to warm up.
    Findings alternate(Clock::duration budget, std::vector<Contender> contenders) const;
    /// Calls `round` for about `budget`, and at least once.
    void repeat(Clock::duration budget, const std::function<void()>& round) const;
};

/// The sample that `share` of the samples do not exceed.
double quantile(Samples samples, double share);

double sum(const Samples& samples);
/// Jain's index: 1 if all are equal, and 1/n if one has everything.
double fairness(const Samples& shares);

inline double seconds_since(Clock::time_point start) {
    return std::chrono::duration<double>(Clock::now() - start).count();
}

template <typename Action>
double seconds_for(const Action& action) {
    const auto start = Clock::now();
    action();
    return seconds_since(start);
}

/// Throws unless the two are equal: the time of a wrong result is of no interest.
void expect(const char* what, std::uint64_t found, std::uint64_t wanted);

} // namespace devmap::tools::bench
