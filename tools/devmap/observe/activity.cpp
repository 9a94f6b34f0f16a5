#include "tools/devmap/observe/activity.h"

#include "tools/devmap/observe/text.h"

#include <fmt/core.h>

namespace devmap::tools::observe {
namespace {

/// Of the daemon's side of a switch alone. The client's fault and wake-up come on top.
constexpr double thrashing_share = 0.2;
/// Fewer are a slow driver or an accident of timing, and no pattern.
constexpr std::uint64_t thrashing_switches = 10;

void subtract(core::Counts& counts, const core::Counts& earlier) {
    counts.faults -= earlier.faults;
    counts.switches -= earlier.switches;
    counts.failures -= earlier.failures;
    counts.waits -= earlier.waits;
    counts.jobs -= earlier.jobs;
    counts.time_busy -= earlier.time_busy;
    counts.time_held -= earlier.time_held;
    counts.time_waited -= earlier.time_waited;
    counts.time_switching -= earlier.time_switching;
}

std::size_t count_rivals(const Snapshot& activity, const Snapshot::Device& device) {
    std::size_t rivals = 0;
    for (const Snapshot::Client& client : activity.clients) {
        const bool has_mapped =
            std::any_of(client.mappings.begin(), client.mappings.end(),
                        [&device](const auto& mapping) { return mapping.device == device.name; });
        rivals += has_mapped && client.counts.switches != 0 ? 1 : 0;
    }
    return rivals;
}

std::string how_to_set(const std::string& driver, Duration hold) {
    const auto microseconds = std::chrono::ceil<std::chrono::microseconds>(hold).count();
    if (driver == "fbsim" || driver == "generic")
        return fmt::format("Add hold_us={} to devmapd's --driver {}.", microseconds, driver);
    return fmt::format("Have devmap_map call devmap_set_ctx_timeout_usec(dhp, {}).", microseconds);
}

} // namespace

Snapshot activity_between(const Snapshot& before, Snapshot after) {
    // Another daemon has taken the socket, and all that it has counted is new.
    if (after.pid != before.pid || after.uptime < before.uptime)
        return after;
    after.uptime -= before.uptime;

    for (std::size_t i = 0; i < std::min(before.devices.size(), after.devices.size()); ++i) {
        subtract(after.devices[i].counts, before.devices[i].counts);
        for (const auto& [limit, count] : before.devices[i].latencies)
            after.devices[i].latencies[limit] -= count;
    }
    std::map<std::uint64_t, core::Counts> earlier;
    for (const Snapshot::Client& client : before.clients)
        earlier[client.id] = client.counts;
    for (Snapshot::Client& client : after.clients)
        subtract(client.counts, earlier[client.id]);
    return after;
}

std::string format_percentile(const Latencies& latencies, double fraction) {
    std::uint64_t all = 0;
    for (const auto& [limit, count] : latencies)
        all += count;
    std::uint64_t seen = 0;
    for (const auto& [limit, count] : latencies) {
        seen += count;
        if (seen != 0 && static_cast<double>(seen) >= fraction * static_cast<double>(all))
            return format_time(limit);
    }
    return "-";
}

Duration hold_to_end_thrashing(Duration switch_cost) {
    for (Duration decade = std::chrono::microseconds(1);; decade *= 10) {
        for (const int digit : {1, 2, 5}) {
            if (decade * digit >= switch_cost * 19)
                return decade * digit;
        }
    }
}

std::string advise_on_thrashing(const Snapshot& activity, const Snapshot::Device& device) {
    const core::Counts& counts = device.counts;
    const double share = std::min(share_of(counts.time_switching, activity.uptime), 1.0);
    // A device that changes hands between jobs has no hold to lengthen.
    if (counts.jobs != 0 || counts.switches < thrashing_switches || share < thrashing_share)
        return "";

    const Duration cost = counts.time_switching / static_cast<Duration::rep>(counts.switches);
    const Duration hold = hold_to_end_thrashing(cost);
    const std::size_t rivals = count_rivals(activity, device);
    const std::string finding = fmt::format("{} is thrashing: switches of {} take {} of its time.",
                                            device.name, format_time(cost), format_share(share));
    if (rivals < 2 || device.hold >= hold)
        return finding + " A longer hold would not help: a process is switching among its own "
                         "contexts or pages, or clients leave as soon as they have had a turn.";
    return fmt::format("{} A hold of {} would make that {}, and each of the {} clients would wait "
                       "about {} for its turn. {}",
                       finding, format_time(hold), format_share(share_of(cost, cost + hold)),
                       rivals, format_time((cost + hold) * static_cast<Duration::rep>(rivals - 1)),
                       how_to_set(device.driver, hold));
}

std::string explain_wait(const Snapshot::Device& device) {
    if (device.working_for)
        return fmt::format("the device has been busy for pid {} for {}", *device.working_for,
                           format_time(device.job_elapsed));
    if (device.switching_to)
        return fmt::format("the driver has been switching to pid {} for {}", *device.switching_to,
                           format_time(device.switch_elapsed));
    if (device.queue.empty())
        return "";
    if (device.hold_left > Duration::zero())
        return fmt::format("the owner's hold has {} left", format_time(device.hold_left));
    return "the owner has been woken, and has yet to make its access";
}

} // namespace devmap::tools::observe
