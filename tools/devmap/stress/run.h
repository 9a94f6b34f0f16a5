// One run of the stress test, from the start of its daemon to the search for what was left behind.
#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

namespace devmap::stress {

struct Plan {
    std::uint64_t clients = 8;
    double seconds = 10;
    std::uint64_t seed = 0;
    std::vector<std::string> engines; ///< For the clients in turn. Empty leaves the choice open.
    std::string bug;                  ///< A property that breaks the driver, or "".
    std::string device;               ///< The file that has the context pages, as for reg=@, or "".
};

struct Result {
    std::vector<std::pair<std::string, std::uint64_t>> counts;
    std::string violation; ///< The first, or "".
};

/// Shows progress on standard error. Throws if it cannot start.
Result run(const Plan& plan);

} // namespace devmap::stress
