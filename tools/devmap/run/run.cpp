#include "common/error.h"
#include "common/escape.h"
#include "libdevmap/os/socket.h"
#include "libdevmap/os/socket_path.h"
#include "tools/devmap/run/environment.h"
#include "tools/devmap/run/executable.h"
#include "tools/devmap/run/foreground.h"
#include "tools/devmap/shared/private_daemon.h"
#include "tools/devmap/shared/screen.h"
#include "tools/devmap/shared/terminal.h"
#include "tools/devmap/subcommand.h"
#include "tools/devmap/view/viewer.h"

#include <fmt/core.h>

#include <csignal>
#include <cstdlib>
#include <memory>

#include <sys/wait.h>

namespace devmap::tools {
namespace {

struct Settings {
    std::vector<std::string> drivers;
    std::string screenshot;
    bool wants_viewer = false;
    view::Settings view; ///< Its node is the screenshot's too.
    std::vector<std::string> command;
};

void complain(Colour colour, std::string_view message) {
    fmt::print(stderr, "{} {}\n", paint(stderr, colour, "devmap run:"), message);
}

/// Inside the command, a bad value would only show as EINVAL from open.
void check_engine() {
    const char* setting = std::getenv("DEVMAP_ENGINE");
    const std::string_view name = setting != nullptr ? setting : "";
    if (!name.empty() && name != "auto" && name != "uffd" && name != "mprotect")
        throw UsageError(fmt::format("DEVMAP_ENGINE is '{}'; use auto, uffd or mprotect", name));
}

/// A daemon that is there but turns us away counts, so that the user hears why.
bool is_daemon_listening() {
    const int error = os::connect_to(os::default_socket_path().path.c_str()).error();
    return error != ENOENT && error != ECONNREFUSED;
}

/// Whoever names a socket expects the daemon there, and would wonder where the picture went.
void announce_private_daemon(const Settings& settings) {
    const os::SocketPath socket = os::default_socket_path();
    if (!socket.private_directory.view().empty())
        return;
    const std::string path = escape(socket.path.view());
    complain(
        Colour::yellow,
        settings.drivers.empty()
            ? fmt::format("no daemon is listening on {}, so the command gets a private one; "
                          "'devmapd --background' returns once a daemon is ready",
                          path)
            : fmt::format(
                  "because of --driver the command gets a private daemon, and not the one on {}",
                  path));
}

std::vector<std::string> daemon_arguments(const Settings& settings) {
    std::vector<std::string> arguments;
    for (const std::string& driver : settings.drivers)
        arguments.insert(arguments.end(), {"--driver", driver});
    return arguments;
}

/// Finds out before the command runs, rather than after, that no screenshot can be had.
void check_writable(const std::string& file) {
    const std::size_t slash = file.rfind('/');
    const std::string directory = slash == std::string::npos ? "." : file.substr(0, slash + 1);
    if (::access(file.c_str(), W_OK) != 0 &&
        (errno != ENOENT || ::access(directory.c_str(), W_OK) != 0))
        os::fail("cannot write " + file);
}

bool save_screenshot(const std::string& node, const std::string& file) {
    try {
        write_png(capture_screen(node), file);
        return true;
    } catch (const std::exception& error) {
        complain(Colour::red, error.what());
        return false;
    }
}

/// Returns a wait status: the command's, unless it succeeded and something else failed.
int run_with_daemon(const Settings& settings) {
    std::optional<PrivateDaemon> daemon;
    if (!settings.drivers.empty() || !is_daemon_listening()) {
        announce_private_daemon(settings);
        daemon.emplace(daemon_arguments(settings));
    }
    const Entries entries = list_entries();
    const bool wants_screenshot = !settings.screenshot.empty();
    if (wants_screenshot)
        check_writable(settings.screenshot);
    const std::string screen = wants_screenshot || settings.wants_viewer
                                   ? choose_frame_buffer(entries, settings.view.node)
                                   : "";
    std::optional<view::Background> viewer;
    if (settings.wants_viewer)
        complain(Colour::green, "the screen is at " + viewer.emplace(settings.view).url());

    redirect_to(entries);
    if (!daemon && screen.empty())
        return W_EXITCODE(become(settings.command), 0);

    const int status = run_in_foreground(settings.command);
    viewer.reset();
    const bool is_saved = !wants_screenshot || save_screenshot(screen, settings.screenshot);
    const bool has_stopped_well = !daemon || daemon->stop();
    return status != 0 || (is_saved && has_stopped_well) ? status : W_EXITCODE(exit_failed, 0);
}

int run(const Settings& settings) {
    check_engine();
    if (!settings.view.node.empty() && settings.screenshot.empty() && !settings.wants_viewer)
        throw UsageError("--node says which screen --screenshot or --view is of; add one of them");
    if (settings.view.port != 0 && !settings.wants_viewer)
        throw UsageError("--port is the viewer's; add --view");
    if (const auto obstacle = preload_obstacle(settings.command.front()))
        complain(Colour::yellow,
                 *obstacle + ", so it cannot be redirected and will not see the daemon's nodes");
    // If this is ignored, as a parent may leave it, no child can be waited for.
    std::signal(SIGCHLD, SIG_DFL);
    return end_like(run_with_daemon(settings));
}

} // namespace

Subcommand run_subcommand() {
    const auto settings = std::make_shared<Settings>();
    return {
        .name = "run",
        .summary = "Run an unmodified program with the daemon's nodes in /dev",
        .examples =
            {{"devmap run -- fbset -i",
              "Ask /dev/fb0 for its mode. If no daemon is listening, one is started."},
             {"devmap run --driver fbsim,width=640,height=480 --screenshot out.png -- ./game",
              "Give a program a card of its own, and save what it leaves on the screen."},
             {"devmap run --view -- ./qt-program -platform linuxfb",
              "Print an address at which to watch and touch the screen."}},
        .options = {{"--driver", "NAME_OR_PATH[,KEY=VALUE]...",
                     "Start a private daemon with this driver; may be repeated",
                     &settings->drivers},
                    {"--screenshot", "FILE", "Save the screen as a PNG when the command has ended",
                     &settings->screenshot},
                    {"--view", "", "Show the screen in a web browser while the command runs",
                     &settings->wants_viewer},
                    {"--node", "NAME", "The frame buffer to save or show (default: the first)",
                     &settings->view.node},
                    view::port_option(settings->view)},
        .takes_socket = true,
        .command = &settings->command,
        .run = [settings] { return run(*settings); },
    };
}

} // namespace devmap::tools
