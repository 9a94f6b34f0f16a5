#include "tools/devmap/bench/crowd.h"

#include <fmt/core.h>

#include <sys/resource.h>

namespace devmap::tools::bench {

std::string crowd_obstacle(int clients) {
    // A client has two threads, and takes up to seven of the daemon's descriptors.
    const rlim_t threads = rlim_t{3} * clients;
    const rlim_t descriptors = rlim_t{8} * clients;

    rlimit limit{};
    if (::getrlimit(RLIMIT_NPROC, &limit) == 0 && limit.rlim_cur < threads)
        return fmt::format("{} clients need 'ulimit -u {}'", clients, threads);
    ::getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = limit.rlim_max;
    if (limit.rlim_max < descriptors || ::setrlimit(RLIMIT_NOFILE, &limit) != 0)
        return fmt::format("{} clients need 'ulimit -Hn {}'", clients, descriptors);
    return "";
}

std::vector<Worker> start_crowd(int clients,
                                const std::function<void(const Worker::Serve&)>& life) {
    std::vector<Worker> crowd;
    crowd.reserve(clients);
    for (int i = 0; i < clients; ++i)
        crowd.emplace_back(life);
    return crowd;
}

} // namespace devmap::tools::bench
