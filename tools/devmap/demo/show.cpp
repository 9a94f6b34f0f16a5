#include "tools/devmap/demo/show.h"

#include "tools/devmap/demo/painters.h"
#include "tools/devmap/observe/signals.h"
#include "tools/devmap/shared/private_daemon.h"

#include <fmt/core.h>

#include <thread>

namespace devmap::tools::demo {
namespace {

using namespace std::chrono_literals;

os::ChildProcess keep_painting(const Gallery& gallery, const Workloads& workloads) {
    return os::ChildProcess([&]() -> int {
        // Ctrl-C is for the command, which ends this. The painters then follow.
        ::setsid();
        for (;;) {
            paint_at_once(gallery, workloads, Audience::watching);
            std::this_thread::sleep_for(2s);
        }
    });
}

} // namespace

int show_until_interrupted(unsigned clients, bool starts_without_switching,
                           view::Settings settings) {
    const Gallery sound(clients, "fb0"), broken(clients, "fb1");
    PrivateDaemon daemon({"--driver", sound.driver(true), "--driver", broken.driver(false)});
    settings.screens = {{sound.node(), "With switching"}, {broken.node(), "Without switching"}};
    settings.node = (starts_without_switching ? broken : sound).node();
    const view::Background viewer(settings);
    const Workloads workloads = paint_in_turn(sound);
    std::array painters{keep_painting(sound, workloads), keep_painting(broken, workloads)};

    const observe::Signals signals{SIGINT, SIGTERM, SIGHUP};
    fmt::print(
        "Open {}\nIts second screen shows the same without switching. Ctrl-C ends the demo.\n",
        viewer.url());
    std::fflush(stdout);
    while (!observe::Signals::take_request_to_end()) {
        for (os::ChildProcess& each : painters) {
            if (each.wait_for(0ms))
                throw std::runtime_error("the drawing has stopped; the reason is above");
        }
        signals.wait(-1, Clock::now() + 500ms);
    }
    return exit_success;
}

} // namespace devmap::tools::demo
