#include "tools/devmap/demo/accelerator.h"
#include "tools/devmap/demo/painters.h"
#include "tools/devmap/demo/show.h"
#include "tools/devmap/shared/inspector.h"
#include "tools/devmap/shared/private_daemon.h"
#include "tools/devmap/shared/screen.h"
#include "tools/devmap/shared/terminal.h"
#include "tools/devmap/subcommand.h"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <chrono>
#include <cstring>

namespace devmap::tools {
namespace demo {
namespace {

constexpr std::uint64_t most_clients = 256;
constexpr const char* default_output = "devmap-demo.png";

struct Settings {
    std::uint64_t clients = 8;
    std::string output;
    bool no_switching = false;
    bool accelerator = false;
    bool wants_viewer = false;
    view::Settings view;
};

struct Counts {
    std::uint64_t switches, waits;
};

Counts read_counts() {
    const auto status = nlohmann::json::parse(Inspector().status());
    const auto& device = status.at("devices").at(0);
    // The daemon's own count includes the times when a context merely came back to the card.
    return {device.at("kstats").at("card").at("switches"), device.at("waits")};
}

std::size_t count_differences(const Picture& a, const Picture& b) {
    std::size_t count = 0;
    for (std::size_t i = 0; i < a.rgb.size(); i += 3)
        count += std::memcmp(&a.rgb[i], &b.rgb[i], 3) != 0;
    return count;
}

void save(const Picture& picture, const std::string& chosen_path) {
    const std::string path = chosen_path.empty() ? default_output : chosen_path;
    try {
        write_png(picture, path);
        fmt::print("picture   {}\n", path);
    } catch (const std::system_error& error) {
        // The verdict stands even if the demo was started in someone else's directory.
        if (!chosen_path.empty())
            throw;
        fmt::print("picture   none ({}); name another place with --output\n", error.what());
    }
}

void print_verdict(std::size_t wrong, std::size_t total, bool no_switching) {
    if (wrong == 0) {
        fmt::print("verdict   {}: all {} pixels match the scenes drawn one at a time\n",
                   paint(stdout, Colour::green, "PASS"), total);
        return;
    }
    fmt::print("verdict   {}: {} of {} pixels differ from the scenes drawn one at a time\n",
               paint(stdout, Colour::red, "FAIL"), wrong, total);
    if (no_switching)
        fmt::print(
            "\nThat is what --no-switching shows: with nothing saved or restored, each client\n"
            "drew with the origin, clip and colours that another had left on the card.\n");
}

int run(const Settings& settings) {
    if (settings.accelerator && !settings.output.empty())
        throw UsageError("--output is for the picture, and --accelerator draws none");
    if (settings.wants_viewer && (settings.accelerator || !settings.output.empty()))
        throw UsageError(
            "--view shows the drawing as it goes on, and takes neither --accelerator nor --output");
    if (settings.view.port != 0 && !settings.wants_viewer)
        throw UsageError("--port is the viewer's; add --view");
    if (settings.wants_viewer)
        return show_until_interrupted(static_cast<unsigned>(settings.clients),
                                      settings.no_switching, settings.view);
    if (settings.accelerator)
        return share_accelerator(static_cast<unsigned>(settings.clients), settings.no_switching);
    const Gallery gallery(static_cast<unsigned>(settings.clients));
    PrivateDaemon daemon({"--driver", gallery.driver(!settings.no_switching)});
    const Workloads workloads = paint_in_turn(gallery);
    const Picture expected = capture_screen();

    const Counts before = read_counts();
    const auto start = std::chrono::steady_clock::now();
    paint_at_once(gallery, workloads);
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
    const Counts after = read_counts();
    const Picture drawn = capture_screen();
    if (!daemon.stop())
        throw std::runtime_error("the private daemon failed; the reason is above");

    fmt::print("clients   {}, drawing on one card for {:.1f} s\n", settings.clients,
               elapsed.count());
    fmt::print("switches  {}{}\n", after.switches - before.switches,
               settings.no_switching ? ", with no save and no restore" : "");
    fmt::print("waits     {}\n", after.waits - before.waits);
    save(drawn, settings.output);
    const std::size_t wrong = count_differences(drawn, expected);
    print_verdict(wrong, std::size_t{drawn.width} * drawn.height, settings.no_switching);
    return wrong == 0 ? exit_success : exit_failed;
}

} // namespace
} // namespace demo

Subcommand demo_subcommand() {
    const auto settings = std::make_shared<demo::Settings>();
    return {
        .name = "demo",
        .summary = "Have many processes share a simulated card or accelerator, and check them",
        .examples = {{"devmap demo", "Draw eight scenes at once, into devmap-demo.png."},
                     {"devmap demo --view", "Watch them draw, and take turns, in a web browser."},
                     {"devmap demo --no-switching --output broken.png",
                      "See what goes wrong when contexts are not saved and restored."},
                     {"devmap demo --accelerator",
                      "Have eight plain UIO programs share one accelerator."}},
        .options = {{"--clients", "N", "How many processes take part (default: 8)",
                     WholeNumber{&settings->clients, 1, demo::most_clients}},
                    {"--output", "FILE.png", "Where the picture goes (default: devmap-demo.png)",
                     &settings->output},
                    {"--view", "", "Draw again and again, for a web browser, until Ctrl-C",
                     &settings->wants_viewer},
                    view::port_option(settings->view),
                    {"--accelerator", "", "Run jobs on an accelerator instead of drawing",
                     &settings->accelerator},
                    {"--no-switching", "", "Make the driver skip save and restore",
                     &settings->no_switching}},
        .run = [settings] { return demo::run(*settings); },
    };
}

} // namespace devmap::tools
