#include "tests/fbdev-sim/live_card.h"
#include "tests/support/daemon.h"
#include "tests/support/files.h"
#include "tests/support/test.h"
#include "tests/tools/png_file.h"
#include "tests/tools/tool.h"

namespace devmap::test {
namespace {

const Words small_card{"--driver", "fbsim,width=64,height=48,memory_mib=1"};

PngFile take_screenshot(Words options = {}) {
    const std::string path = scratch_path(".png");
    options.insert(options.begin(), {"screenshot", path});
    const Finished finished = run(devmap_tool(options));
    REQUIRE(finished.exit_code == 0);
    CHECK(finished.err.empty());
    return PngFile(path);
}

TEST_CASE("A screenshot shows the colours of each depth", "[modes]") {
    const Daemon daemon(small_card);
    const int node = open_card();
    fbsim* card = map_registers();
    struct Case {
        std::uint32_t depth, pixel, colour;
    };
    for (const Case each :
         {Case{32, 0xaa123456, 0x123456}, Case{24, 0xabcdef, 0xabcdef}, Case{16, 0xffff, 0xffffff},
          Case{16, 0x8403, 0x848218}, Case{8, 1, 0x0000aa}}) {
        CAPTURE(each.depth);
        set_mode(node, 33, 20, each.depth);
        fbsim_set_foreground(card, 0);
        fbsim_fill(card, 0, 0, 33, 20);
        fbsim_set_foreground(card, each.pixel);
        fbsim_fill(card, 32, 19, 1, 1);
        fbsim_finish(card);
        const PngFile picture = take_screenshot();
        REQUIRE(std::pair{picture.width(), picture.height()} == std::pair{33u, 20u});
        CHECK(picture.at(32, 19) == each.colour);
        CHECK(picture.at(31, 19) == 0);
        CHECK(picture.at(32, 18) == 0);
    }
}

TEST_CASE("A screenshot follows the palette and the pan") {
    const Daemon daemon(small_card);
    const int node = open_card();
    fb_var_screeninfo mode{
        .xres = 16, .yres = 10, .xres_virtual = 24, .yres_virtual = 20, .bits_per_pixel = 8};
    REQUIRE(ioctl_error(node, FBIOPUT_VSCREENINFO, &mode) == 0);
    mode.xoffset = 5;
    mode.yoffset = 10;
    REQUIRE(ioctl_error(node, FBIOPAN_DISPLAY, &mode) == 0);
    std::uint16_t red = 0x1100, green = 0x22ff, blue = 0x3333;
    fb_cmap entry{200, 1, &red, &green, &blue, nullptr};
    REQUIRE(ioctl_error(node, FBIOPUTCMAP, &entry) == 0);
    map_video_memory()[12 * 24 + 6] = 200;

    const PngFile picture = take_screenshot();
    CHECK(picture.width() == 16);
    CHECK(picture.at(1, 2) == 0x112233);
    CHECK(picture.at(0, 2) == 0);
}

TEST_CASE("A screenshot can be of another daemon and another node") {
    const Daemon wanted({"--driver", "fbsim", "--driver", "fbsim,width=24,height=8"});
    const Daemon other(small_card);
    CHECK(take_screenshot({"--socket", wanted.socket(), "--node", "fb1"}).width() == 24);
}

TEST_CASE("A screenshot that fails says why, and keeps the old file") {
    const Daemon daemon(small_card);
    const std::string path = scratch_path(".png");
    write_file(path, "old");
    const auto complaint = [](const Words& arguments) {
        const Finished finished = run(devmap_tool(arguments));
        CHECK(finished.exit_code == 1);
        return finished.err;
    };
    CHECK(contains(complaint({"screenshot", path, "--socket", scratch_path("socket")}),
                   "start devmapd"));
    CHECK(contains(complaint({"screenshot", path, "--node", "fb7"}), "has no node fb7"));
    CHECK(read_file(path) == "old");
    CHECK(contains(complaint({"screenshot", path + "/inside.png"}), "Not a directory"));
    CHECK(contains(complaint({"screenshot", "/dev/full"}), "No space left"));
}

} // namespace
} // namespace devmap::test
