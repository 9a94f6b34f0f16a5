#include "tools/devmap/shared/screen.h"
#include "tools/devmap/subcommand.h"

#include <memory>

namespace devmap::tools {

Subcommand screenshot_subcommand() {
    struct Settings {
        std::string file;
        std::string node = "fb0";
    };
    const auto settings = std::make_shared<Settings>();
    return {
        .name = "screenshot",
        .summary = "Save what a running daemon's frame buffer shows",
        .examples = {{"devmap screenshot screen.png", "Save the screen of fb0."},
                     {"devmap screenshot --socket ./socket --node fb1 second.png",
                      "Save the second card of another daemon."}},
        .options = {{"FILE", "", "The PNG file to write", &settings->file},
                    {"--node", "NAME", "The frame buffer (default: fb0)", &settings->node}},
        .takes_socket = true,
        .run =
            [settings] {
                write_png(capture_screen(settings->node), settings->file);
                return exit_success;
            },
    };
}

} // namespace devmap::tools
