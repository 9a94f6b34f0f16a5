// Each recipe of docs/recipes.md, pasted whole into a script. They need many programs, and so run
// only if $DEVMAP_TEST_X11 is set.
#include "tests/packaging/installed.h"
#include "tests/support/process.h"
#include "tests/support/test.h"

#include <algorithm>
#include <csignal>

#include <unistd.h>

namespace devmap::test {
namespace {

constexpr const char* make_ingredients = R"sh(
    ffmpeg -v error -f lavfi -i color=red:s=64x48 -frames 1 photo.jpg
    ffmpeg -v error -f lavfi -i testsrc=s=64x48:d=0.3 -pix_fmt yuv420p film.mp4
    printf '#!/bin/sh\nprintf pixels >/dev/fb0\n' >draw
    printf '%s\n' '#!/usr/bin/python3' 'import signal, sys' 'from PyQt5.QtWidgets import QApplication, QLabel' \
        'signal.signal(signal.SIGINT, signal.SIG_DFL)' 'program = QApplication(sys.argv)' \
        'label = QLabel("hello")' 'label.show()' 'program.exec()' >qt-program
    chmod +x draw qt-program
    devmap run --driver fbsim,width=640,height=480,depth=16 --screenshot expected.png -- ./draw
    devmap run --driver fbsim,width=640,height=480 -- sh -c './draw && fbcat /dev/fb0' >expected.ppm
    devmap run --driver fbsim,width=640,height=480 --screenshot black.png -- true
)sh";

class Kitchen {
public:
    Kitchen() {
        if (std::getenv("DEVMAP_TEST_X11") == nullptr)
            skip("optional: set DEVMAP_TEST_X11=1 to run the recipes");
        REQUIRE(::geteuid() != 0);
        copy_.emplace();
        shell(make_ingredients);
    }

    /// In a session of its own, so that it has no terminal and its group can be signalled.
    static Command start(const std::string& interpreter, const std::string& recipe) {
        write_file("recipe", recipe);
        return Command({interpreter, "recipe"},
                       {"DISPLAY", "XDG_RUNTIME_DIR=" + std::string(std::getenv("TMPDIR"))}, [] {
                           ::setsid();
                           std::signal(SIGINT, SIG_DFL);
                       });
    }

    static bool is_black(const std::string& picture) {
        return read_file(picture) == read_file("black.png");
    }

    /// Every process that a recipe leaves behind becomes this one's child.
    static void check_all_has_ended() {
        CHECK(eventually([] {
            const std::vector<pid_t> orphans = children_of(::getpid());
            return std::all_of(orphans.begin(), orphans.end(),
                               [](pid_t each) { return final_status(each).has_value(); });
        }));
        CHECK_FALSE(exists("devmapd.pid"));
    }

    const Words recipes = blocks_in(read_file(DEVMAP_SOURCE_DIR "/docs/recipes.md"), "sh");

private:
    std::optional<Installed> copy_;
};

bool runs_until_interrupted(const std::string& recipe) {
    return contains(recipe, "view") || contains(recipe, "Xorg");
}

TEST_CASE("Each recipe that ends by itself succeeds as a script", "[timeout=180]") {
    const Kitchen kitchen;
    REQUIRE(kitchen.recipes.size() >= 10);
    for (const std::string& recipe : kitchen.recipes) {
        if (runs_until_interrupted(recipe))
            continue;
        const Finished result = Kitchen::start("sh", "set -e\n" + recipe).wait();
        CAPTURE(recipe, result.err);
        CHECK(result.exit_code == 0);
        CHECK_FALSE(contains(result.err, "no daemon is listening"));
        Kitchen::check_all_has_ended();
    }
    for (const char* picture : {"screen.png", "noise.png", "after.png"})
        CHECK((exists(picture) && !Kitchen::is_black(picture)));
    CHECK(exists("recording.mp4"));
}

TEST_CASE("Ctrl-C ends each recipe that has a daemon, and all that it started", "[timeout=240]") {
    const Kitchen kitchen;
    for (const std::string& recipe : kitchen.recipes) {
        if (!runs_until_interrupted(recipe) && !contains(recipe, "recording"))
            continue;
        for (const char* interpreter : {"sh", "bash"}) {
            CAPTURE(interpreter, recipe);
            Command script = Kitchen::start(interpreter, recipe);
            if (contains(recipe, "view")) {
                REQUIRE(script.prints("http://"));
            } else if (contains(recipe, "recording")) {
                REQUIRE(
                    eventually([] { return contains(run({"devmap", "status"}).out, "ffmpeg"); }));
            } else {
                REQUIRE(eventually([] {
                    return run({"devmap", "screenshot", "now.png"}).exit_code == 0 &&
                           !Kitchen::is_black("now.png");
                }));
            }
            ::kill(-script.pid(), SIGINT);
            CHECK(eventually([&] { return script.has_ended(); }));
            Kitchen::check_all_has_ended();
        }
    }
}

} // namespace
} // namespace devmap::test
