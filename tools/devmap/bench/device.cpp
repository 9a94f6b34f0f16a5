#include "tools/devmap/bench/device.h"

#include "common/error.h"

#include <fmt/core.h>

#include <cstring>
#include <ctime>
#include <memory>

namespace devmap::tools::bench {

PrivateDaemon start_bench_device(std::size_t size, std::string_view properties) {
    return PrivateDaemon({"--driver", fmt::format("bench,reg={}{}", size, properties)});
}

PrivateDaemon start_card() {
    return PrivateDaemon(
        {"--driver", fmt::format("fbsim,width={},height={}", frame_width, frame_height)});
}

os::Descriptor open_bench_device() {
    return open_node("bench0", O_RDWR);
}

os::Descriptor open_card() {
    return open_node("fb0", O_RDWR);
}

int control(const os::Descriptor& node, unsigned long command, void* argument) {
    const int result = ::devmap_ioctl(node.get(), command, argument);
    if (result < 0)
        os::fail("an ioctl of the bench device failed");
    return result;
}

double resident_bytes(const PrivateDaemon& daemon) {
    // Unlike the totals in `status`, these figures are exact.
    const std::string path = fmt::format("/proc/{}/smaps", daemon.pid());
    const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "re"),
                                                               std::fclose);
    if (!file)
        os::fail("cannot read " + path);

    constexpr std::string_view label = "Rss:";
    double kibibytes = 0;
    bool is_device_memory = false;
    for (char line[512]; std::fgets(line, sizeof line, file.get());) {
        if (std::strstr(line, "/memfd:devmap-")) {
            is_device_memory = true;
        } else if (std::string_view(line).starts_with(label)) {
            if (!std::exchange(is_device_memory, false))
                kibibytes += std::strtod(line + label.size(), nullptr);
        }
    }
    return kibibytes * 1024;
}

double processor_seconds(const PrivateDaemon& daemon) {
    clockid_t clock = 0;
    timespec time{};
    const int error = ::clock_getcpuclockid(daemon.pid(), &clock);
    if (error != 0 || ::clock_gettime(clock, &time) != 0)
        os::fail("cannot read the daemon's processor time", error != 0 ? error : errno);
    return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
}

} // namespace devmap::tools::bench
