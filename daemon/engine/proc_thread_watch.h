#pragma once

#include "daemon/core/engine.h"
#include "daemon/engine/peer.h"

namespace devmap::engine {

/// Reads the scheduler's statistics in /proc, which need no rights over the process.
class ProcThreadWatch final : public core::ThreadWatch {
public:
    explicit ProcThreadWatch(std::shared_ptr<Peer> peer) : peer_(std::move(peer)) {}

    std::optional<Sample> sample(ThreadId thread) override;
    State state(ThreadId thread) override;

private:
    std::shared_ptr<Peer> peer_;
    // The last thread's file stays open: opening it costs more than the rest of a switch.
    ThreadId thread_{};
    os::Descriptor statistics_;
};

} // namespace devmap::engine
