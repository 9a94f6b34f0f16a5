// devmap view.
#include "tools/devmap/view/viewer.h"

#include "common/error.h"
#include "tools/devmap/observe/signals.h"
#include "tools/devmap/run/entries.h"
#include "tools/devmap/shared/inspector.h"
#include "tools/devmap/view/server.h"

#include <fmt/core.h>

#include <memory>
#include <thread>

#include <fcntl.h>

namespace devmap::tools {
namespace view {
namespace {

using namespace std::chrono_literals;

void report_daemons_end() {
    constexpr std::string_view message = "devmap view: the daemon has gone\n";
    std::ignore = ::write(STDERR_FILENO, message.data(), message.size());
}

} // namespace

Option port_option(Settings& settings) {
    return {"--port", "N", "The viewer's port on 127.0.0.1 (default: any that is free)",
            WholeNumber{&settings.port, 0, UINT16_MAX}};
}

void serve(Settings settings, const std::function<void(const std::string& url)>& announce) {
    const Inspector daemon;
    const Entries entries = list_entries();
    settings.node = choose_frame_buffer(entries, settings.node);
    if (settings.screens.empty()) {
        for (const std::string& node : frame_buffers_among(entries))
            settings.screens.push_back({node, node});
    }

    // That is what reading video memory gives, once the daemon has gone.
    std::signal(SIGBUS, [](int) {
        report_daemons_end();
        ::_exit(exit_success);
    });
    const observe::Signals signals{SIGINT, SIGTERM, SIGHUP};
    // The server's threads inherit the mask, and so leave those signals to this one.
    sigset_t ending{}, usual{};
    for (const int number : {SIGINT, SIGTERM, SIGHUP})
        ::sigaddset(&ending, number);
    ::pthread_sigmask(SIG_BLOCK, &ending, &usual);
    Server server(settings);
    ::pthread_sigmask(SIG_SETMASK, &usual, nullptr);

    announce(server.url());
    while (!observe::Signals::take_request_to_end()) {
        if (signals.wait(daemon.descriptor(), Clock::now() + 1h)) {
            report_daemons_end();
            break;
        }
    }
    if (server.has_pages())
        std::this_thread::sleep_for(100ms);
    server.exit();
}

Background::Background(const Settings& settings) {
    std::array<int, 2> ends{};
    if (::pipe2(ends.data(), O_CLOEXEC) != 0)
        os::fail("cannot start the viewer");
    const os::Descriptor from_viewer(ends[0]);
    os::Descriptor to_command(ends[1]);
    process_.emplace([&]() -> int {
        ::setsid();
        std::signal(SIGTERM, SIG_DFL);
        serve(settings, [&](const std::string& url) {
            if (::write(to_command.get(), url.data(), url.size()) < 0)
                os::fail("cannot pass the viewer's address on");
        });
    });
    to_command.reset();

    std::array<char, 256> text{};
    if (TEMP_FAILURE_RETRY(::read(from_viewer.get(), text.data(), text.size() - 1)) <= 0)
        throw std::runtime_error("the viewer did not start; the reason is above");
    url_ = text.data();
}

Background::~Background() {
    process_->signal(SIGTERM);
    process_->wait_for(5s);
}

} // namespace view

Subcommand view_subcommand() {
    const auto settings = std::make_shared<view::Settings>();
    return {
        .name = "view",
        .summary = "Watch and touch a running daemon's screen in a web browser",
        .examples = {{"devmap view", "Print an address to open, and serve it until Ctrl-C."},
                     {"devmap view --node fb1 --port 8080",
                      "Show the second card, on a port that an SSH tunnel can name."}},
        .options = {{"--node", "NAME", "The frame buffer to show first (default: fb0)",
                     &settings->node},
                    view::port_option(*settings)},
        .takes_socket = true,
        .run = [settings]() -> int {
            view::serve(*settings, [](const std::string& url) {
                fmt::print("{}\n", url);
                std::fflush(stdout);
            });
        },
    };
}

} // namespace devmap::tools
