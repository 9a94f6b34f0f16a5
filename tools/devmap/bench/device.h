// The bench device and the card, from outside: their daemons, and what those use.
#pragma once

#include "tools/devmap/bench/memory.h"
#include "tools/devmap/shared/node.h"
#include "tools/devmap/shared/private_daemon.h"

#include <devmap/client.h>

#include <string_view>

namespace devmap::tools::bench {

constexpr int read_write = PROT_READ | PROT_WRITE;

constexpr int frame_width = 1920;
constexpr int frame_height = 1080;
constexpr std::size_t frame_size = sizeof(std::uint32_t) * frame_width * frame_height;

/// A daemon with the bench device. `properties` is empty, or like ",hold_us=1000".
PrivateDaemon start_bench_device(std::size_t size, std::string_view properties = {});
/// A daemon with the card, showing one frame.
PrivateDaemon start_card();

/// These two use the daemon that was started last.
os::Descriptor open_bench_device();
os::Descriptor open_card();

/// Returns the driver's result, or throws.
int control(const os::Descriptor& node, unsigned long command, void* argument = nullptr);

/// A private context of the bench device.
class Context {
public:
    volatile Word* registers() const { return mapping_.as<volatile Word>(); }

private:
    Mapping mapping_{os::page_size(), read_write, MAP_PRIVATE, open_bench_device(), 0};
};

/// The daemon's resident bytes, but for those of device memory.
double resident_bytes(const PrivateDaemon& daemon);
/// The processor time of all its threads.
double processor_seconds(const PrivateDaemon& daemon);

} // namespace devmap::tools::bench
