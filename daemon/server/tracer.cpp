#include "daemon/server/tracer.h"

#include "daemon/server/client.h"
#include "daemon/server/server.h"

namespace devmap::daemon {
namespace {

/// Each takes a ring's memory, and a copy of every event on the fault path.
constexpr std::size_t max_subscriptions = 8;

} // namespace

Tracer::Subscription::Subscription(Tracer& tracer)
    : tracer_(tracer), memory_(os::DeviceMemory::allocate(sizeof(wire::TraceRing))),
      writer_(*reinterpret_cast<wire::TraceRing*>(memory_->bytes().data())) {
    tracer_.subscriptions_.push_back(this);
    tracer_.server_.kernel().trace = &tracer_;
}

Tracer::Subscription::~Subscription() {
    std::erase(tracer_.subscriptions_, this);
    if (tracer_.subscriptions_.empty())
        tracer_.server_.kernel().trace = nullptr;
}

void Tracer::Subscription::record(const core::TraceEvent& event) {
    if (writer_.has_room() && !introduced_.contains(event.process))
        introduce(event.process);
    if (!writer_.has_room())
        return writer_.count_drop();
    wire::TraceRecord record{.kind = raw(event.kind),
                             .result = event.result,
                             .start_ns = std::chrono::nanoseconds(event.start - start_).count(),
                             .duration_ns = std::chrono::nanoseconds(event.duration).count(),
                             .process = raw(event.process),
                             .handle = event.handle,
                             .offset = raw(event.pages.begin),
                             .length = event.pages.length(),
                             .argument = event.argument,
                             .thread = raw(event.thread)};
    record.set_name(event.device);
    writer_.put(record);
}

void Tracer::Subscription::introduce(ProcessId process) {
    const auto& clients = tracer_.server_.clients();
    const auto client = clients.find(process);
    if (client == clients.end())
        return;
    engine::Peer& peer = *client->second->link().peer;
    wire::TraceRecord record{
        .kind = wire::TraceRecord::introduction, .process = raw(process), .argument = peer.pid()};
    EventLoop::survive([&] {
        record.set_name(peer.name());
        introduced_.insert(process);
    });
    writer_.put(record);
}

int Tracer::subscribe(std::unique_ptr<Subscription>& subscription) {
    if (subscription)
        return 0;
    if (subscriptions_.size() >= max_subscriptions)
        return EUSERS;
    try {
        subscription = std::make_unique<Subscription>(*this);
        return 0;
    } catch (const std::system_error& error) {
        return error.code().value();
    }
}

void Tracer::record_client(core::TraceEvent::Kind kind, ProcessId process) {
    forget(process);
    record({.kind = kind, .start = Clock::now(), .process = process});
}

void Tracer::forget(ProcessId process) {
    for (Subscription* subscription : subscriptions_)
        subscription->introduced_.erase(process);
}

void Tracer::record(const core::TraceEvent& event) {
    for (Subscription* subscription : subscriptions_)
        subscription->record(event);
}

} // namespace devmap::daemon
