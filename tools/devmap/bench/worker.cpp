#include "tools/devmap/bench/worker.h"

#include "common/error.h"
#include "libdevmap/os/socket.h"

#include <poll.h>
#include <unistd.h>

namespace devmap::tools::bench {
namespace {

/// Far longer than any order takes on a loaded machine.
constexpr std::chrono::milliseconds patience = 60s;

void report(const os::Descriptor& socket, const Samples& samples) {
    send(socket, samples.size());
    send_bytes(socket, samples.data(), samples.size() * sizeof(double));
}

} // namespace

SocketPair make_socket_pair() {
    SocketPair ends = os::socket_pair(SOCK_STREAM);
    if (!ends[0])
        os::fail("cannot make a socket", ends[0].error());
    return ends;
}

void send_bytes(const os::Descriptor& socket, const void* bytes, std::size_t size) {
    for (std::size_t done = 0; done < size;) {
        const ssize_t count = TEMP_FAILURE_RETRY(::send(
            socket.get(), static_cast<const char*>(bytes) + done, size - done, MSG_NOSIGNAL));
        if (count < 0)
            os::fail("cannot write to a process of the benchmark");
        done += count;
    }
}

void receive_bytes(const os::Descriptor& socket, void* bytes, std::size_t size) {
    for (std::size_t done = 0; done < size;) {
        const ssize_t count = TEMP_FAILURE_RETRY(
            ::recv(socket.get(), static_cast<char*>(bytes) + done, size - done, 0));
        if (count <= 0)
            os::fail("cannot read from a process of the benchmark", count == 0 ? EPIPE : errno);
        done += count;
    }
}

Worker::Worker(const std::function<void(const Serve&)>& life) : Worker(make_socket_pair(), life) {
    finish();
}

Worker::Worker(SocketPair ends, const std::function<void(const Serve&)>& life)
    : socket_(std::move(ends[0])), process_([&] {
          life([&](const Job& job) {
              report(ends[1], {});
              for (;;)
                  report(ends[1], job(receive<int>(ends[1])));
          });
          return 1;
      }) {
    ends[1].reset();
}

Samples Worker::finish() {
    pollfd answer{.fd = socket_.get(), .events = POLLIN};
    if (TEMP_FAILURE_RETRY(::poll(&answer, 1, static_cast<int>(patience.count()))) <= 0)
        throw std::runtime_error("a worker hangs");
    if ((answer.revents & POLLHUP) != 0)
        throw std::runtime_error("a worker " + os::describe_status(process_.wait()));
    Samples samples(receive<std::size_t>(socket_));
    receive_bytes(socket_, samples.data(), samples.size() * sizeof(double));
    return samples;
}

Samples Worker::run(int order) {
    start(order);
    return finish();
}

Samples run_together(std::vector<Worker>& workers, int order) {
    for (const Worker& worker : workers)
        worker.start(order);
    Samples all;
    for (Worker& worker : workers) {
        const Samples samples = worker.finish();
        all.insert(all.end(), samples.begin(), samples.end());
    }
    return all;
}

} // namespace devmap::tools::bench
