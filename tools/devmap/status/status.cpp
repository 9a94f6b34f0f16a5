// devmap status: who has each device, who is waiting, and why.
#include "tools/devmap/observe/activity.h"
#include "tools/devmap/observe/text.h"
#include "tools/devmap/shared/terminal.h"
#include "tools/devmap/subcommand.h"

#include <fmt/core.h>

#include <memory>
#include <utility>

namespace devmap::tools {
namespace observe {
namespace {

void print_table(const Table& table) {
    const Lines lines = table.render();
    if (lines.size() == 1)
        return;
    fmt::print("\n{}\n", paint(stdout, Colour::bold, lines.front()));
    for (std::size_t i = 1; i < lines.size(); ++i)
        fmt::print("{}\n", lines[i]);
}

void print_field(std::string_view label, const std::string& text) {
    constexpr std::size_t width = 68;
    for (const std::string& line : wrap(text, width))
        fmt::print("  {:<9} {}\n", std::exchange(label, ""), line);
}

std::string join(const Lines& items) {
    std::string text;
    for (const std::string& item : items)
        text += (text.empty() ? "" : ", ") + item;
    return text.empty() ? "none" : text;
}

std::string name_client(const Snapshot& snapshot, pid_t pid) {
    for (const Snapshot::Client& client : snapshot.clients) {
        if (client.pid == pid && !client.name.empty())
            return fmt::format("{} ({})", pid, client.name);
    }
    return std::to_string(pid);
}

void print_device(const Snapshot& snapshot, const Snapshot::Device& device) {
    fmt::print("\n{}, driver {}\n", paint(stdout, Colour::bold, device.name), device.driver);
    print_field("nodes", join(device.nodes));
    print_field("screen", device.mode);
    print_field("owner", device.owner ? fmt::format("{}, with a hold of {}",
                                                    name_client(snapshot, *device.owner),
                                                    format_time(device.hold))
                                      : "none");
    Lines queue;
    for (const pid_t waiter : device.queue)
        queue.push_back(name_client(snapshot, waiter));
    print_field("queue", join(queue));
    print_field("delay", explain_wait(device));

    const core::Counts& counts = device.counts;
    print_field("counts",
                fmt::format("faults {}, switches {}, waits {}, failures {}", counts.faults,
                            counts.switches, counts.waits, counts.failures));
    print_field("time",
                fmt::format("held {}, waited {}, switching {}", format_time(counts.time_held),
                            format_time(counts.time_waited), format_time(counts.time_switching)));
    if (counts.time_busy != Duration::zero())
        print_field("jobs", fmt::format("{}, which kept it busy for {}", counts.jobs,
                                        format_time(counts.time_busy)));
    if (!device.latencies.empty())
        print_field("latency",
                    fmt::format("p50 {}, p99 {}, max {}", format_percentile(device.latencies, 0.5),
                                format_percentile(device.latencies, 0.99),
                                format_percentile(device.latencies, 1)));
    if (device.driver_bugs != 0)
        print_field("bugs",
                    fmt::format("{} in the driver; see the daemon's log", device.driver_bugs));
}

void print_clients(const Snapshot& snapshot) {
    const bool has_jobs = snapshot.has_jobs();
    Table clients({{"PID"},
                   {"NAME", Table::left},
                   {"ENGINE", Table::left},
                   {"STATE", Table::left},
                   {.title = "JOBS", .is_shown = has_jobs},
                   {.title = "BUSY", .is_shown = has_jobs},
                   {"FAULTS"},
                   {"SWITCHES"},
                   {"FAILED"},
                   {.title = "HELD", .is_shown = !has_jobs},
                   {"WAITED"}});
    Table mappings({{"PID"},
                    {"NODE", Table::left},
                    {"OFFSET"},
                    {"LENGTH"},
                    {"TYPE", Table::left},
                    {"ENGINE", Table::left},
                    {"HANDLES"}});
    for (const Snapshot::Client& client : snapshot.clients) {
        const std::string pid = std::to_string(client.pid);
        const core::Counts& counts = client.counts;
        clients.add({pid, client.name, client.engine, client.state, std::to_string(counts.jobs),
                     format_time(counts.time_busy), std::to_string(counts.faults),
                     std::to_string(counts.switches), std::to_string(counts.failures),
                     format_time(counts.time_held), format_time(counts.time_waited)});
        for (const Snapshot::Mapping& mapping : client.mappings)
            mappings.add({pid, mapping.node, fmt::format("{:#x}", mapping.offset),
                          fmt::format("{:#x}", mapping.length),
                          mapping.is_private ? "private" : "shared", mapping.engine,
                          std::to_string(mapping.handles)});
    }
    print_table(clients);
    print_table(mappings);
}

void print_status(const Snapshot& snapshot) {
    fmt::print("{}\n", snapshot.headline());
    for (const Snapshot::Device& device : snapshot.devices)
        print_device(snapshot, device);
    print_clients(snapshot);
}

} // namespace
} // namespace observe

Subcommand status_subcommand() {
    const auto wants_json = std::make_shared<bool>(false);
    return {
        .name = "status",
        .summary = "Show a running daemon's devices, owners, queues, clients and mappings",
        .examples = {{"devmap status", "See who has the device, who is waiting, and why."},
                     {"devmap status --json | jq '.devices[0].owner'", "Get the owner's pid."}},
        .options = {{"--json", "", "Print JSON, with the drivers' kstats too", wants_json.get()}},
        .takes_socket = true,
        .run =
            [wants_json] {
                if (*wants_json)
                    fmt::print("{}\n", observe::status_json());
                else
                    observe::print_status(observe::take_snapshot());
                return exit_success;
            },
    };
}

} // namespace devmap::tools
