#include "tools/devmap/bench/sampling.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

namespace devmap::tools::bench {

void Findings::add(const std::string& name, const Samples& more) {
    Samples& samples = series[name];
    samples.insert(samples.end(), more.begin(), more.end());
}

Findings Effort::alternate(Clock::duration budget, std::vector<Contender> contenders) const {
    for (const Contender& contender : contenders)
        contender.round();
    std::map<std::string, std::multimap<double, Samples>> rounds;
    repeat(budget, [&] {
        for (const Contender& contender : contenders) {
            const Samples samples = contender.round();
            rounds[contender.name].emplace(samples.empty() ? 0 : quantile(samples, 0.5), samples);
        }
        // So that nobody always follows the same rival.
        std::reverse(contenders.begin(), contenders.end());
    });
    Findings findings;
    for (const Contender& contender : contenders) {
        const auto& by_median = rounds.at(contender.name);
        const std::size_t count =
            contender.counts_at_its_best ? (by_median.size() + 3) / 4 : by_median.size();
        std::for_each_n(by_median.begin(), count,
                        [&](const auto& round) { findings.add(contender.name, round.second); });
    }
    return findings;
}

void Effort::repeat(Clock::duration budget, const std::function<void()>& round) const {
    const auto end = Clock::now() + (is_quick ? 0s : budget);
    do {
        round();
    } while (Clock::now() < end);
}

double quantile(Samples samples, double share) {
    const auto rank = std::lround(std::ceil(share * static_cast<double>(samples.size())));
    const auto chosen = samples.begin() + std::max(rank, 1L) - 1;
    std::nth_element(samples.begin(), chosen, samples.end());
    return *chosen;
}

double sum(const Samples& samples) {
    return std::accumulate(samples.begin(), samples.end(), 0.0);
}

double fairness(const Samples& shares) {
    const double squares = std::inner_product(shares.begin(), shares.end(), shares.begin(), 0.0);
    return squares > 0 ? sum(shares) * sum(shares) / (static_cast<double>(shares.size()) * squares)
                       : 0;
}

void expect(const char* what, std::uint64_t found, std::uint64_t wanted) {
    if (found != wanted)
        throw std::runtime_error(
            fmt::format("{} is {:#x}, and should be {:#x}", what, found, wanted));
}

} // namespace devmap::tools::bench
