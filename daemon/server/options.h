#pragma once

#include "daemon/core/units.h"
#include "daemon/os/log.h"
#include "daemon/server/driver_option.h"

#include <variant>

namespace devmap::daemon {

/// Each keeps one client from using up what all need, and lies well above real use.
struct Limits {
    /// Processes. Each takes up to seven of the daemon's descriptors.
    std::size_t clients = 4096;
    /// For each client. The kernel allows a process about 65,000 memory areas in all.
    std::size_t mappings = 32768;
    /// For each client, which has one at most for each thread.
    std::size_t faults = 2048;
    /// Bytes. A larger ddi_copyin or ddi_copyout takes several messages.
    std::size_t message = std::size_t{128} * 1024;
};

struct Options {
    std::string socket; ///< Empty for the default.
    std::vector<DriverOption> drivers;
    bool background = false;
    std::string pid_file; ///< Empty for none.
    std::string group;
    bool allows_missing = false;
    bool check = false;
    std::optional<Duration> kill_stuck_owner;
    log::Level log_level = log::Level::info;
    Limits limits;
};

/// Either the options, or the status to exit with now that help or a mistake has been printed.
std::variant<Options, int> parse_options(int argc, char** argv);

} // namespace devmap::daemon
