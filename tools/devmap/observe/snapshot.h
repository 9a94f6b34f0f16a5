// The daemon's status at one moment. docs/observing.md says what each figure means.
#pragma once

#include "daemon/core/counts.h"

#include <map>
#include <string>
#include <vector>

#include <sys/types.h>

namespace devmap::tools::observe {

/// How many faults took less than each limit, and no less than the bucket before it allows.
using Latencies = std::map<Duration, std::uint64_t>;

/// Names are escaped, and so safe to print.
struct Snapshot {
    struct Device {
        std::string name;
        std::string driver;
        std::vector<std::string> nodes;
        std::optional<pid_t> owner;
        Duration hold{};
        Duration hold_left{};
        std::optional<pid_t> switching_to;
        Duration switch_elapsed{};
        std::optional<pid_t> working_for;
        Duration job_elapsed{};
        std::vector<pid_t> queue;
        core::Counts counts;
        Latencies latencies;
        std::uint64_t driver_bugs = 0;
        std::string mode; ///< Of a screen, in words. Empty for any other device.
    };
    struct Mapping {
        std::string device;
        std::string node;
        std::uint64_t offset = 0;
        std::uint64_t length = 0;
        bool is_private = false;
        std::string engine;
        std::uint64_t handles = 0;
    };
    struct Client {
        std::uint64_t id = 0;
        pid_t pid = 0;
        std::string name;
        std::string engine;
        std::string state;
        core::Counts counts;
        std::vector<Mapping> mappings;
    };

    std::string version;
    pid_t pid = 0;
    Duration uptime{};
    std::string fault_path;
    bool offers_uffd = false;
    std::vector<Device> devices;
    std::vector<Client> clients;

    /// Whether any driver tells of jobs.
    bool has_jobs() const;
    /// "devmapd 0.1.0, pid 812, up 3m02s, 4 clients".
    std::string headline() const;
};

// These ask the daemon at $DEVMAP_SOCKET, and throw if it has not answered in a few seconds.

Snapshot take_snapshot();
/// Indented, and all ASCII.
std::string status_json();

} // namespace devmap::tools::observe
