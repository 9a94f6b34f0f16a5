#pragma once

#include "daemon/core/units.h"

#include <csignal>
#include <initializer_list>
#include <vector>

namespace devmap::tools::observe {

/// Turns signals into something to wait for, for as long as it exists. They interrupt a write that
/// blocks, too. One that was being ignored, as under nohup, still is.
class Signals {
public:
    Signals(std::initializer_list<int> numbers);
    Signals(const Signals&) = delete;
    Signals& operator=(const Signals&) = delete;
    ~Signals();

    /// Until the deadline, a signal that has not been taken, or input. Returns whether
    /// `descriptor`, which may be -1, is readable or has hung up.
    bool wait(int descriptor, Instant deadline) const;
    /// Whether this signal has come since it was last taken.
    static bool take(int number);
    /// The same for SIGINT, SIGTERM and SIGHUP together.
    static bool take_request_to_end() { return take(SIGINT) || take(SIGTERM) || take(SIGHUP); }

private:
    std::vector<int> caught_;
};

} // namespace devmap::tools::observe
