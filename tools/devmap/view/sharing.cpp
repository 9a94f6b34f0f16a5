#include "tools/devmap/view/sharing.h"

#include "common/escape.h"
#include "tools/devmap/observe/snapshot.h"

#include <fmt/core.h>

namespace devmap::tools::view {
namespace {

using nlohmann::json;
using observe::Snapshot;

constexpr Duration status_interval = std::chrono::milliseconds(250);
/// Of one update. That is more than the timeline has pixels for.
constexpr std::size_t most_spans = 2000;

bool is_of_interest(const Snapshot::Client& client, const std::string& device) {
    const auto is_on_device = [&device](const Snapshot::Mapping& mapping) {
        return mapping.device == device;
    };
    return client.pid != ::getpid() &&
           ((client.mappings.empty() && client.state != "idle") ||
            std::any_of(client.mappings.begin(), client.mappings.end(), is_on_device));
}

} // namespace

Sharing::Sharing(std::string node, Instant epoch) : node_(std::move(node)), epoch_(epoch) {
    try {
        trace_.emplace();
    } catch (const std::runtime_error&) {
        // The daemon allows only so many traces, and the page can do without its timeline.
        trace_.reset();
    }
}

double Sharing::milliseconds_at(std::int64_t trace_ns) const {
    const auto time =
        (trace_ ? trace_->start() : epoch_) - epoch_ + std::chrono::nanoseconds(trace_ns);
    return static_cast<double>(std::chrono::round<std::chrono::microseconds>(time).count()) / 1000;
}

void Sharing::write(const wire::TraceRecord& event, const observe::Process& process) {
    const auto kind = static_cast<observe::Kind>(event.kind);
    const double end = milliseconds_at(event.start_ns + event.duration_ns);
    const bool is_owner = !turn_.is_null() && turn_.at("client") == process.id;
    if (event.name() != device_)
        return;
    if (kind == observe::Kind::contextmgt && event.result == 0 && !is_owner) {
        turn_ = {{"client", process.id}, {"since", end}};
    } else if ((kind == observe::Kind::own || kind == observe::Kind::wait) &&
               spans_.size() < most_spans) {
        spans_.push_back(
            {process.id, kind == observe::Kind::own, milliseconds_at(event.start_ns), end});
        names_[process.id] = fmt::format("{} {}", process.pid, escape(process.name));
    }
    if (kind == observe::Kind::own && is_owner)
        turn_ = nullptr;
}

json Sharing::take_status() {
    const Snapshot snapshot = observe::take_snapshot();
    const auto device =
        std::find_if(snapshot.devices.begin(), snapshot.devices.end(), [this](const auto& each) {
            return std::count(each.nodes.begin(), each.nodes.end(), node_) != 0;
        });
    if (device == snapshot.devices.end())
        throw std::runtime_error("the daemon no longer has " + node_);
    const bool is_first = std::exchange(device_, device->name).empty();

    json clients = json::array();
    for (const Snapshot::Client& client : snapshot.clients) {
        if (is_of_interest(client, device_))
            clients.push_back({{"id", client.id},
                               {"pid", client.pid},
                               {"name", client.name},
                               {"state", client.state},
                               {"faults", client.counts.faults},
                               {"switches", client.counts.switches}});
        if (is_first && client.pid == device->owner)
            turn_ = {{"client", client.id}, {"since", milliseconds_at(0)}};
    }
    return {
        {"mode", device->mode},          {"owner", device->owner ? json(*device->owner) : json()},
        {"queue", device->queue},        {"switches", device->counts.switches},
        {"clients", std::move(clients)}, {"has_timeline", trace_.has_value()}};
}

void Sharing::add_news(json& update) {
    if (Clock::now() >= next_status_) {
        next_status_ = Clock::now() + status_interval;
        if (json status = take_status(); status != status_)
            update["status"] = status_ = std::move(status);
    }
    if (!trace_)
        return;
    trace_->drain(*this);
    if (!spans_.empty()) {
        update["spans"] = std::exchange(spans_, json::array());
        update["names"] = std::exchange(names_, {});
    }
    if (turn_ != sent_turn_)
        update["turn"] = sent_turn_ = turn_;
}

} // namespace devmap::tools::view
