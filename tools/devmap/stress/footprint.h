// What the daemon holds on behalf of clients. It must be the same after a run as before.
#pragma once

#include <cstdint>
#include <map>
#include <string>

#include <sys/types.h>

namespace devmap::stress {

using Tally = std::map<std::string, std::int64_t>;

struct DaemonState {
    Tally footprint; ///< Clients, handles, descriptors, bytes and so on, by name.
    Tally work;      ///< Faults, waits and the like since it started.
};

DaemonState inspect_daemon(pid_t daemon);

/// "2 handles, 1 descriptors", or "" if nothing has grown.
std::string describe_growth(const Tally& before, const Tally& after);

} // namespace devmap::stress
