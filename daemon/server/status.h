#pragma once

#include "daemon/core/units.h"

#include <map>
#include <memory>
#include <string>

namespace devmap::ddi {
class Device;
}

namespace devmap::daemon {

class Server;

/// Writes the JSON of `devmap status --json`. Its keys are public: docs/observing.md lists them.
class Status {
public:
    explicit Status(Server& server) : server_(server) {}

    /// Sleeps, for a bounded time, while the drivers' kstats are read.
    std::string describe();

private:
    struct KstatReading;
    using Readings = std::map<ddi::Device*, std::shared_ptr<KstatReading>>;

    /// A reading can need a lock that a stuck driver holds, which is when the status is wanted
    /// most. So each has a fiber of its own, which later questions share for as long as it takes.
    Readings start_readings();

    Server& server_;
    Instant start_ = Clock::now();
    Readings readings_;
};

} // namespace devmap::daemon
