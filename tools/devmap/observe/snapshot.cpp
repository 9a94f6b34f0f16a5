#include "tools/devmap/observe/snapshot.h"

#include "common/escape.h"
#include "libdevmap/os/socket_path.h"
#include "tools/devmap/observe/text.h"
#include "tools/devmap/shared/inspector.h"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include <future>
#include <thread>

namespace devmap::tools::observe {
namespace {

using Json = nlohmann::ordered_json;

constexpr std::chrono::seconds patience{5};

Json ask_daemon() {
    // Even connecting blocks, once a stopped daemon's backlog is full.
    std::packaged_task question([] { return Inspector().status(); });
    std::future<std::string> answer = question.get_future();
    std::thread asker(std::move(question));
    if (answer.wait_for(patience) == std::future_status::timeout) {
        asker.detach();
        throw std::runtime_error(
            fmt::format("the daemon on {} has not answered in {} s; it is stopped, or a driver is "
                        "in a loop, which a debugger will show",
                        os::default_socket_path().path.view(), patience.count()));
    }
    asker.join();
    return Json::parse(answer.get());
}

std::string text_of(const Json& value) {
    return escape(value.get_ref<const std::string&>());
}

Duration time_of(const Json& value) {
    return std::chrono::nanoseconds(value.get<std::int64_t>());
}

core::Counts read_counts(const Json& object) {
    return {.faults = object.at("faults"),
            .switches = object.at("switches"),
            .failures = object.at("failures"),
            .waits = object.at("waits"),
            // The first release's daemon has neither of these.
            .jobs = object.value("jobs", std::uint64_t{0}),
            .time_busy = time_of(object.value("time_busy_ns", Json(0))),
            .time_held = time_of(object.at("time_held_ns")),
            .time_waited = time_of(object.at("time_waited_ns")),
            .time_switching = time_of(object.at("time_switching_ns"))};
}

std::string describe_screen(const Json& screen) {
    constexpr std::array blank_levels{"not blanked", "blanked", "blanked, with no vertical sync",
                                      "blanked, with no horizontal sync", "powered down"};
    const auto number = [&screen](const char* name) {
        return screen.at(name).get<std::uint32_t>();
    };
    return fmt::format("{}x{} of {}x{}, {}, stride {}, panned to {},{}, {}", number("width"),
                       number("height"), number("virtual_width"), number("virtual_height"),
                       text_of(screen.at("format")), number("stride"), number("pan_x"),
                       number("pan_y"), blank_levels.at(number("blank")));
}

Snapshot::Device read_device(const Json& object) {
    Snapshot::Device device{.name = text_of(object.at("name")),
                            .driver = text_of(object.at("driver")),
                            .hold = time_of(object.at("hold_ns")),
                            .hold_left = time_of(object.at("hold_left_ns")),
                            .queue = object.at("queue"),
                            .counts = read_counts(object),
                            .driver_bugs = object.at("driver_bugs")};
    for (const Json& node : object.at("nodes"))
        device.nodes.push_back(text_of(node.at("name")));
    if (const Json& owner = object.at("owner"); !owner.is_null())
        device.owner = owner.get<pid_t>();
    if (const Json& running = object.at("switch"); !running.is_null()) {
        device.switching_to = running.at("pid").get<pid_t>();
        device.switch_elapsed = time_of(running.at("elapsed_ns"));
    }
    if (const Json job = object.value("job", Json()); !job.is_null()) {
        device.working_for = job.at("pid").get<pid_t>();
        device.job_elapsed = time_of(job.at("elapsed_ns"));
    }
    if (const Json& kstats = object.at("kstats");
        device.driver == "fbsim" && kstats.contains("screen"))
        device.mode = describe_screen(kstats.at("screen"));
    for (const Json& bucket : object.at("latency"))
        device.latencies[time_of(bucket.at("below_ns"))] = bucket.at("count");
    return device;
}

Snapshot::Client read_client(const Json& object) {
    Snapshot::Client client{.id = object.at("id"),
                            .pid = object.at("pid"),
                            .name = text_of(object.at("name")),
                            .engine = text_of(object.at("engine")),
                            .state = text_of(object.at("state")),
                            .counts = read_counts(object)};
    for (const Json& mapping : object.at("mappings"))
        client.mappings.push_back({.device = text_of(mapping.at("device")),
                                   .node = text_of(mapping.at("node")),
                                   .offset = mapping.at("offset"),
                                   .length = mapping.at("length"),
                                   .is_private = mapping.at("private"),
                                   .engine = text_of(mapping.at("engine")),
                                   .handles = mapping.at("handles")});
    return client;
}

} // namespace

bool Snapshot::has_jobs() const {
    return std::any_of(devices.begin(), devices.end(), [](const Device& device) {
        return device.counts.time_busy != Duration::zero();
    });
}

std::string Snapshot::headline() const {
    return fmt::format("devmapd {}, pid {}, up {}, {}", version, pid, format_time(uptime),
                       count_of(clients.size(), "client"));
}

Snapshot take_snapshot() {
    const Json status = ask_daemon();
    Snapshot snapshot{.version = text_of(status.at("version")),
                      .pid = status.at("pid"),
                      .uptime = time_of(status.at("uptime_ns")),
                      .fault_path = text_of(status.at("fault_path"))};
    for (const Json& engine : status.at("engines"))
        snapshot.offers_uffd |= text_of(engine) == "uffd";
    for (const Json& device : status.at("devices"))
        snapshot.devices.push_back(read_device(device));
    for (const Json& client : status.at("clients"))
        snapshot.clients.push_back(read_client(client));
    return snapshot;
}

std::string status_json() {
    return ask_daemon().dump(2, ' ', true);
}

} // namespace devmap::tools::observe
