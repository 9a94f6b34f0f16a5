// The work that a client does on its registers while it has the device.
#pragma once

#include "tools/devmap/bench/memory.h"
#include "tools/devmap/bench/sampling.h"

namespace devmap::tools::bench {

constexpr int words_in_pass = 512;
/// A load and a store for each word.
constexpr double accesses_in_pass = 2 * words_in_pass;

/// Adds one to each word, `passes` times. There is one copy of the code, whatever the memory.
[[gnu::noinline]] inline void count_up(volatile Word* registers, int passes) {
    for (int pass = 0; pass < passes; ++pass) {
        for (int i = 0; i < words_in_pass; ++i)
            registers[i] = registers[i] + 1;
    }
}

inline void expect_count(const volatile Word* registers, Word passes) {
    for (int i = 0; i < words_in_pass; ++i)
        expect("a counter in the registers", registers[i], passes);
}

/// The time of one access, again and again.
inline Samples time_accesses(volatile Word* registers, int samples) {
    constexpr int passes = 200;
    const Word before = registers[0];
    Samples times(samples);
    for (double& time : times)
        time = seconds_for([&] { count_up(registers, passes); }) / (passes * accesses_in_pass);
    expect_count(registers, before + Word{passes} * times.size());
    return times;
}

} // namespace devmap::tools::bench
