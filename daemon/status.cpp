#include "status.h"

#include "client.h"
#include "server.h"

#include <nlohmann/json.hpp>

namespace devmap::daemon {
namespace {

using Json = nlohmann::ordered_json;

void add_counts(Json& object, const core::Counts& counts) {
    object["faults"] = counts.faults;
    object["switches"] = counts.switches;
    object["failures"] = counts.failures;
    object["waits"] = counts.waits;
    object["time_held_ns"] = std::chrono::nanoseconds(counts.time_held).count();
    object["time_waited_ns"] = std::chrono::nanoseconds(counts.time_waited).count();
}

Json describe_kstats(ddi::Device& device) {
    Json all = Json::object();
    for (const ddi::Kstat& kstat : device.kstats()) {
        Json& values = all[kstat.name] = Json::object();
        for (const auto& each : kstat.values)
            std::visit([&](const auto& value) { values[each.name] = value; }, each.value);
    }
    return all;
}

Json describe_device(Server& server, ddi::Device& device, Json kstats) {
    ddi::SwitchGate& gate = server.mapper().gate_of(device);
    gate.settle_time();
    Json nodes = Json::array();
    for (const ddi::NodeInfo& node : server.kernel().nodes()) {
        if (node.device == &device)
            nodes.push_back({{"name", node.name}, {"major", node.major}, {"minor", node.minor}});
    }
    Json queue = Json::array();
    for (const ProcessId waiter : gate.waiters())
        queue.push_back(server.clients().at(waiter)->link().pid());

    Json object{{"name", device.name()},
                {"driver", device.driver_name()},
                {"nodes", nodes},
                {"owner", gate.owner() != nullptr ? Json(gate.owner()->identity().pid()) : Json()},
                {"held", gate.is_held()},
                {"queue", queue},
                {"kmem_bytes", device.kmem_bytes()},
                {"driver_bugs", device.bug_count()},
                {"kstats", std::move(kstats)}};
    add_counts(object, gate.counts);
    return object;
}

/// After cuts, the length is that of what is left.
Json describe_mapping(const ddi::Mapping& mapping) {
    std::uint64_t length = 0;
    mapping.handles.for_each(core::all_pages,
                             [&length](const auto& handle) { length += handle->pages.length(); });
    const auto first = mapping.handles.first_in(core::all_pages);
    return {{"node", mapping.node_name},
            {"offset", raw(first ? first->pages.begin : mapping.pages.begin)},
            {"length", length},
            {"private", mapping.is_private},
            {"engine", mapping.engine->name()},
            {"handles", mapping.handles.size()}};
}

Json describe_client(const Client& client) {
    Json mappings = Json::array();
    std::string_view engine = "none";
    for (const auto& [id, mapping] : client.process().mappings()) {
        engine = mappings.empty() || engine == mapping->engine->name() ? mapping->engine->name()
                                                                       : "mixed";
        mappings.push_back(describe_mapping(*mapping));
    }
    Json object{{"pid", client.link().pid()}, {"name", client.link().name()}, {"engine", engine}};
    add_counts(object, client.process().counts);
    object["mappings"] = std::move(mappings);
    return object;
}

} // namespace

std::string describe_status(Server& server) {
    // These may sleep. All the rest is of one moment.
    const std::vector<ddi::Device*> attached = server.kernel().devices();
    std::vector<Json> kstats;
    kstats.reserve(attached.size());
    for (ddi::Device* device : attached)
        kstats.push_back(describe_kstats(*device));

    Json devices = Json::array();
    for (std::size_t i = 0; i < attached.size(); ++i)
        devices.push_back(describe_device(server, *attached[i], std::move(kstats[i])));

    Json clients = Json::array();
    core::Counts counts = server.counts_of_former_clients();
    std::size_t mappings = 0;
    for (const auto& [id, client] : server.clients()) {
        clients.push_back(describe_client(*client));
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
    const Json status{{"version", DEVMAP_VERSION},
                      {"pid", ::getpid()},
                      {"fault_path", server.loop().fault_path()},
                      {"totals", totals},
                      {"devices", devices},
                      {"clients", clients}};
    // Names are any bytes that a client or a driver chose.
    return status.dump(-1, ' ', true, Json::error_handler_t::replace);
}

} // namespace devmap::daemon
