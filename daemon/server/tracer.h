#pragma once

#include "daemon/core/trace.h"
#include "daemon/os/device_memory.h"
#include "libdevmap/wire/trace_ring.h"

#include <unordered_set>
#include <vector>

namespace devmap::daemon {

class Server;

/// Copies each event into the ring of every inspector that is tracing. It is the kernel's sink only
/// while there is one.
class Tracer final : private core::TraceSink {
public:
    /// One inspector's ring, which gets events for as long as this object lasts.
    class Subscription {
    public:
        explicit Subscription(Tracer& tracer);
        Subscription(const Subscription&) = delete;
        Subscription& operator=(const Subscription&) = delete;
        ~Subscription();

        int descriptor() const { return memory_->descriptor(); }

    private:
        friend class Tracer;
        void record(const core::TraceEvent& event);
        void introduce(ProcessId process);

        Tracer& tracer_;
        std::shared_ptr<os::DeviceMemory> memory_;
        wire::TraceWriter writer_;
        Instant start_ = Clock::now();
        std::unordered_set<ProcessId> introduced_;
    };

    explicit Tracer(Server& server) : server_(server) {}

    /// Gives `subscription` one, unless it has one. Returns 0 or an errno.
    int subscribe(std::unique_ptr<Subscription>& subscription);

    /// Records `connect`, now that the client's pid is known, or `disconnect`.
    void record_client(core::TraceEvent::Kind kind, ProcessId process);
    /// The process is no longer among the server's clients.
    void forget(ProcessId process);

private:
    void record(const core::TraceEvent& event) override;

    Server& server_;
    std::vector<Subscription*> subscriptions_;
};

} // namespace devmap::daemon
