#include "daemon/server/status.h"

#include "daemon/server/client.h"
#include "daemon/server/server.h"

#include <nlohmann/json.hpp>

namespace devmap::daemon {
namespace {

using Json = nlohmann::ordered_json;

/// Ample for a driver that is only busy.
constexpr Duration patience_with_kstats = std::chrono::milliseconds(250);

std::int64_t nanoseconds(Duration time) {
    return std::chrono::nanoseconds(time).count();
}

void add_counts(Json& object, const core::Counts& counts) {
    object["faults"] = counts.faults;
    object["switches"] = counts.switches;
    object["failures"] = counts.failures;
    object["waits"] = counts.waits;
    object["jobs"] = counts.jobs;
    object["time_busy_ns"] = nanoseconds(counts.time_busy);
    object["time_held_ns"] = nanoseconds(counts.time_held);
    object["time_waited_ns"] = nanoseconds(counts.time_waited);
    object["time_switching_ns"] = nanoseconds(counts.time_switching);
}

Json describe_kstats(const std::vector<ddi::Kstat>& kstats) {
    Json all = Json::object();
    for (const ddi::Kstat& kstat : kstats) {
        Json& values = all[kstat.name] = Json::object();
        for (const auto& each : kstat.values)
            std::visit([&](const auto& value) { values[each.name] = value; }, each.value);
    }
    return all;
}

Json describe_histogram(const core::Histogram& histogram) {
    Json buckets = Json::array();
    histogram.for_each([&buckets](Duration limit, std::uint64_t count) {
        buckets.push_back({{"below_ns", nanoseconds(limit)}, {"count", count}});
    });
    return buckets;
}

/// What each client is doing that has a part in switching.
using States = std::map<ProcessId, std::string_view>;

/// Owning one device is the least of what a client can be doing.
States states_of_clients(Server& server) {
    States states;
    for (ddi::Device* device : server.kernel().devices()) {
        const ddi::SwitchGate& gate = server.mapper().gate_of(*device);
        if (gate.owner() != nullptr)
            states.emplace(gate.owner()->id(), "owner");
        for (const ProcessId waiter : gate.waiters())
            states[waiter] = "waiting";
        if (gate.timing.switching_to)
            states[*gate.timing.switching_to] = gate.worker() != nullptr ? "waiting" : "switching";
    }
    return states;
}

/// The daemon does not see the use of a valid page, so having one has to count.
bool is_active(const Client& client) {
    bool has_valid_page = false;
    for (const auto& [id, mapping] : client.process().mappings())
        mapping->handles.for_each(
            core::all_pages, [&](const auto& handle) { has_valid_page |= !handle->valid.empty(); });
    return has_valid_page || client.last_call() > Clock::now() - std::chrono::seconds(1);
}

Json describe_device(Server& server, ddi::Device& device, Json kstats) {
    ddi::SwitchGate& gate = server.mapper().gate_of(device);
    gate.settle_time();
    const Instant now = Clock::now();
    const auto pid_of = [&server](ProcessId id) {
        return server.clients().at(id)->link().peer->pid();
    };
    Json nodes = Json::array();
    for (const ddi::NodeInfo& node : server.kernel().nodes()) {
        if (node.device == &device)
            nodes.push_back({{"name", node.name}, {"major", node.major}, {"minor", node.minor}});
    }
    Json queue = Json::array();
    for (const ProcessId waiter : gate.waiters())
        queue.push_back(pid_of(waiter));
    Json running_switch;
    if (gate.timing.switching_to)
        running_switch = {{"pid", pid_of(*gate.timing.switching_to)},
                          {"elapsed_ns", nanoseconds(now - gate.timing.switch_start)}};

    Json job;
    if (gate.worker() != nullptr)
        job = {{"pid", gate.worker()->identity().pid()},
               {"elapsed_ns", nanoseconds(now - gate.timing.job_start)}};

    Json object{{"name", device.name()},
                {"driver", device.driver_name()},
                {"nodes", nodes},
                {"owner", gate.owner() != nullptr ? Json(gate.owner()->identity().pid()) : Json()},
                {"hold_ns", nanoseconds(gate.timing.hold)},
                {"held", gate.hold_left(now) > Duration::zero()},
                {"hold_left_ns", nanoseconds(gate.hold_left(now))},
                {"switch", running_switch},
                {"job", job},
                {"queue", queue}};
    object["models"] = Json::array();
    for (std::size_t set = 0; set < device.register_set_count(); ++set) {
        if (const os::Responder* model = device.register_set(set)->responder();
            model != nullptr && !model->name().empty())
            object["models"].push_back(model->name());
    }
    add_counts(object, gate.counts);
    object["latency"] = describe_histogram(gate.timing.latency);
    object["kmem_bytes"] = device.kmem_bytes();
    object["driver_bugs"] = device.bug_count();
    object["kstats"] = std::move(kstats);
    return object;
}

/// After cuts, the length is that of what is left.
Json describe_mapping(const ddi::Mapping& mapping) {
    std::uint64_t length = 0;
    mapping.handles.for_each(core::all_pages,
                             [&length](const auto& handle) { length += handle->pages.length(); });
    const auto first = mapping.handles.first_in(core::all_pages);
    return {{"device", first->device().name()},  {"node", mapping.node_name},
            {"offset", raw(first->pages.begin)}, {"length", length},
            {"private", mapping.is_private},     {"engine", mapping.engine->name()},
            {"handles", mapping.handles.size()}};
}

Json describe_client(const Client& client, std::string_view state) {
    Json mappings = Json::array();
    std::string_view engine = "none";
    for (const auto& [id, mapping] : client.process().mappings()) {
        if (mapping->handles.empty())
            continue;
        engine = mappings.empty() || engine == mapping->engine->name() ? mapping->engine->name()
                                                                       : "mixed";
        mappings.push_back(describe_mapping(*mapping));
    }
    Json object{{"id", raw(client.process().id())},
                {"pid", client.link().peer->pid()},
                {"uid", client.process().identity().uid()},
                {"name", client.link().peer->name()},
                {"engine", engine},
                {"state", state}};
    add_counts(object, client.process().counts);
    object["mappings"] = std::move(mappings);
    return object;
}

Json describe_daemon(Server& server, Duration uptime, Json devices) {
    const States states = states_of_clients(server);
    Json clients = Json::array();
    core::Counts counts = server.counts_of_former_clients();
    std::size_t mappings = 0;
    for (const auto& [id, client] : server.clients()) {
        const auto state = states.find(id);
        clients.push_back(describe_client(*client, state != states.end() ? state->second
                                                   : is_active(*client)  ? "active"
                                                                         : "idle"));
        counts += client->process().counts;
        mappings += client->process().mappings().size();
    }

    const ddi::Mapper& mapper = server.mapper();
    Json totals{{"clients", clients.size()},
                {"opens", server.descriptors().size()},
                {"mappings", mappings},
                {"handles", mapper.handles().size()},
                {"pending_faults", mapper.pending_faults},
                {"umem_bytes", mapper.umem.bytes()},
                {"violations", mapper.violations}};
    add_counts(totals, counts);
    return {{"version", DEVMAP_VERSION},
            {"pid", ::getpid()},
            {"uptime_ns", nanoseconds(uptime)},
            {"fault_path", server.loop().fault_path()},
            {"engines", server.evictor().works() ? Json{"uffd", "mprotect"} : Json{"mprotect"}},
            {"totals", std::move(totals)},
            {"devices", std::move(devices)},
            {"clients", std::move(clients)}};
}

} // namespace

struct Status::KstatReading {
    Json kstats; ///< Null until it is done, and if it fails.
    bool is_done = false;
    fiber::WaitQueue done;
};

Status::Readings Status::start_readings() {
    for (ddi::Device* device : server_.kernel().devices()) {
        std::shared_ptr<KstatReading>& reading = readings_[device];
        if (reading && !reading->is_done)
            continue;
        reading = std::make_shared<KstatReading>();
        fiber::Scheduler::current().spawn_surely([&server = server_, device, reading] {
            if (!server.is_stopping())
                EventLoop::survive([&] { reading->kstats = describe_kstats(device->kstats()); });
            reading->is_done = true;
            reading->done.notify_all();
        });
    }
    return readings_;
}

std::string Status::describe() {
    // The daemon may begin to stop during the sleep, and this object go.
    Server& server = server_;
    const Instant start = start_;
    const Readings readings = start_readings();
    const Instant deadline = Clock::now() + patience_with_kstats;
    for (const auto& entry : readings)
        entry.second->done.wait_until([&entry] { return entry.second->is_done; }, deadline);
    if (server.is_stopping())
        return {};

    // All the rest is of one moment.
    Json devices = Json::array();
    for (ddi::Device* device : server.kernel().devices())
        devices.push_back(describe_device(server, *device, readings.at(device)->kstats));
    // Names are any bytes that a client or a driver chose.
    return describe_daemon(server, Clock::now() - start, std::move(devices))
        .dump(-1, ' ', true, Json::error_handler_t::replace);
}

} // namespace devmap::daemon
