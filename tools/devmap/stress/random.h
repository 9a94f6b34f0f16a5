#pragma once

#include <cstdint>
#include <random>

namespace devmap::stress {

/// The same sequence for a seed everywhere, which the standard's distributions do not promise.
class Random {
public:
    explicit Random(std::uint64_t seed) : generator_(seed) {}

    std::uint64_t next() { return generator_(); }
    unsigned below(unsigned limit) { return static_cast<unsigned>(next() % limit); }
    unsigned between(unsigned least, unsigned most) { return least + below(most - least + 1); }
    bool one_in(unsigned odds) { return below(odds) == 0; }

private:
    std::mt19937_64 generator_;
};

} // namespace devmap::stress
