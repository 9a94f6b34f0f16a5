// Runs one test case where its crashes, hangs and leftovers cannot reach the next.
#pragma once

#include "tests/support/mode.h"

#include <chrono>
#include <functional>
#include <string>

namespace devmap::test {

struct Case {
    Mode mode = Mode::once;
    bool needs_root = false;
    std::chrono::seconds time_limit{60};
    std::function<bool()> passes;
};

enum class Verdict { passed, failed, skipped };

struct Outcome {
    Verdict verdict = Verdict::passed;
    std::string reason;
    std::string output; ///< What the case printed, then its logs.
};

Outcome supervise(const Case& test);

/// For the case's process and all that it forks.
void note_failure();
void note_skip(std::string_view why);

} // namespace devmap::test
