// All measuring is done in child processes. The command itself never becomes a client, so every
// worker starts with no connection and no mapping.
#pragma once

#include "libdevmap/os/descriptor.h"
#include "tools/devmap/bench/sampling.h"
#include "tools/devmap/shared/child_process.h"

#include <array>

namespace devmap::tools::bench {

/// A stream socket, with an end for each of two processes.
using SocketPair = std::array<os::Descriptor, 2>;
SocketPair make_socket_pair();

/// They sleep until all the bytes have gone or come, and throw if that cannot be.
void send_bytes(const os::Descriptor& socket, const void* bytes, std::size_t size);
void receive_bytes(const os::Descriptor& socket, void* bytes, std::size_t size);

template <typename T>
void send(const os::Descriptor& socket, const T& value) {
    send_bytes(socket, &value, sizeof value);
}

template <typename T>
T receive(const os::Descriptor& socket) {
    T value{};
    receive_bytes(socket, &value, sizeof value);
    return value;
}

/// A process that does a job on each order, and sleeps in between.
class Worker {
public:
    using Job = std::function<Samples(int order)>;
    /// Says that the worker is ready, and never returns.
    using Serve = std::function<void(const Job&)>;

    /// `life` runs in the new process: it sets up, and calls its argument. Waits until it has.
    explicit Worker(const std::function<void(const Serve&)>& life);

    void start(int order = 0) const { send(socket_, order); }
    /// Throws if the worker has died or hangs.
    Samples finish();
    Samples run(int order = 0);

private:
    Worker(SocketPair ends, const std::function<void(const Serve&)>& life);

    os::Descriptor socket_;
    os::ChildProcess process_;
};

/// Has all the workers do one order at the same time.
Samples run_together(std::vector<Worker>& workers, int order);

} // namespace devmap::tools::bench
