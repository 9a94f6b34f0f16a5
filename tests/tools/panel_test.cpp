// The card as a real panel, and screenshots of it.
#include "tests/fbdev-sim/live_card.h"
#include "tests/support/daemon.h"
#include "tests/support/files.h"
#include "tests/support/test.h"
#include "tests/tools/png_file.h"
#include "tests/tools/tool.h"

#include <fmt/core.h>

#include <random>
#include <set>

namespace devmap::test {
namespace {

/// The colour of pixel `x` of a row, from what DRM's and Linux's documents say of each name.
std::uint32_t colour_in(std::string_view format, const std::uint8_t* row, std::size_t x) {
    const auto rgb = [](unsigned red, unsigned green, unsigned blue) {
        return red << 16 | green << 8 | blue;
    };
    const auto five = [](unsigned bits) { return bits * 8 + bits / 4; };
    const auto six = [](unsigned bits) { return bits * 4 + bits / 16; };
    if (format == "mono")
        return (row[x / 8] & 0x01 << x % 8) != 0 ? 0xffffff : 0;
    if (format == "r1")
        return (row[x / 8] & 0x80 >> x % 8) != 0 ? 0xffffff : 0;
    if (format.ends_with("565")) {
        const unsigned low = row[2 * x] % 32, high = row[2 * x + 1] / 8;
        const unsigned green = six(row[2 * x + 1] % 8 * 8 + row[2 * x] / 32);
        return format == "rgb565" ? rgb(five(high), green, five(low))
                                  : rgb(five(low), green, five(high));
    }
    const std::uint8_t* bytes = row + x * (format.ends_with("8888") ? 4 : 3);
    return contains(format, "rgb") ? rgb(bytes[2], bytes[1], bytes[0])
                                   : rgb(bytes[0], bytes[1], bytes[2]);
}

PngFile screenshot_of_panel() {
    const std::string path = scratch_path(".png");
    REQUIRE(run(devmap_tool({"screenshot", path})).exit_code == 0);
    PngFile picture(path);
    std::remove(path.c_str());
    return picture;
}

fb_fix_screeninfo fixed_info(int node) {
    fb_fix_screeninfo fixed{};
    REQUIRE(ioctl_error(node, FBIOGET_FSCREENINFO, &fixed) == 0);
    return fixed;
}

TEST_CASE("Each pixel of each format is shown as its name says, with a stride and a pan") {
    const auto [format, stride] =
        GENERATE(std::pair{"xrgb8888", 200}, std::pair{"xbgr8888", 180}, std::pair{"argb8888", 256},
                 std::pair{"rgb888", 135}, std::pair{"bgr888", 137}, std::pair{"rgb565", 90},
                 std::pair{"bgr565", 128}, std::pair{"mono", 6}, std::pair{"r1", 7});
    CAPTURE(format);
    const Daemon daemon(
        {"--driver", fmt::format("fbsim,width=45,height=30,format={},stride={},memory={}", format,
                                 stride, stride * 30)});
    const int node = open_card();
    CHECK(fixed_info(node).line_length == unsigned(stride));
    fb_var_screeninfo mode{.xres = 37,
                           .yres = 20,
                           .xres_virtual = 45,
                           .yres_virtual = 30,
                           .xoffset = 5,
                           .yoffset = 10};
    REQUIRE(ioctl_error(node, FBIOPUT_VSCREENINFO, &mode) == 0);

    const std::span<std::uint8_t> memory = map_video_memory();
    std::generate(memory.begin(), memory.end(), std::mt19937(1));
    fbsim* card = map_registers();
    fbsim_fill(card, 8, 12, 11, 3);
    fbsim_finish(card);

    const PngFile picture = screenshot_of_panel();
    REQUIRE(std::pair{picture.width(), picture.height()} == std::pair{37u, 20u});
    std::size_t wrong = 0, white = 0;
    for (std::size_t y = 0; y < 20; ++y) {
        for (std::size_t x = 0; x < 37; ++x) {
            wrong += picture.at(x, y) != colour_in(format, &memory[(y + 10) * stride], x + 5);
            white += x >= 3 && x < 14 && y >= 2 && y < 5 && picture.at(x, y) == 0xffffff;
        }
    }
    CHECK(wrong == 0);
    CHECK(white == 33);
}

TEST_CASE("A panel keeps its format, its stride and its size in millimetres in every mode") {
    const Daemon daemon(
        {"--driver",
         "fbsim,width=1366,height=768,format=argb8888,stride=5504,width_mm=344,height_mm=194"});
    const int node = open_card();
    fb_var_screeninfo mode = set_mode(node, 800, 600, 16);
    CHECK(std::tuple{mode.bits_per_pixel, mode.transp.offset, mode.transp.length} ==
          std::tuple{32u, 24u, 8u});
    CHECK(std::pair{mode.width, mode.height} == std::pair{344u, 194u});
    CHECK(fixed_info(node).line_length == 5504);
    mode.xres = 1376;
    CHECK(ioctl_error(node, FBIOPUT_VSCREENINFO, &mode) == 0);
    mode.xres = 1377;
    CHECK(ioctl_error(node, FBIOPUT_VSCREENINFO, &mode) == EINVAL);
}

TEST_CASE("Video memory ends at the byte that memory= names") {
    constexpr std::size_t size = std::size_t{135} * 240 * 2;
    const Daemon daemon(
        {"--driver",
         fmt::format("fbsim,width=135,height=240,format=rgb565,stride=270,memory={}", size)});
    const int node = open_card();
    CHECK(fixed_info(node).smem_len == size);
    CHECK(::pwrite(node, "1234", 4, size - 1) == 1);
    CHECK((::pwrite(node, "1", 1, size) < 0 && errno == ENOSPC));
    const std::size_t mappable = (size + ::getpagesize() - 1) / ::getpagesize() * ::getpagesize();
    CHECK(::devmap_mmap(nullptr, mappable, PROT_READ, MAP_SHARED, node, 0) != MAP_FAILED);
    CHECK((::devmap_mmap(nullptr, mappable + 1, PROT_READ, MAP_SHARED, node, 0) == MAP_FAILED &&
           errno == EINVAL));

    fb_var_screeninfo mode = get_mode(node);
    mode.yres_virtual = 241;
    CHECK(ioctl_error(node, FBIOPUT_VSCREENINFO, &mode) == ENOMEM);
    mode = get_mode(node);
    mode.bits_per_pixel = 32;
    CHECK(ioctl_error(node, FBIOPUT_VSCREENINFO, &mode) == EINVAL);
}

TEST_CASE("A panel that cannot exist is refused with the reason") {
    for (const auto& [properties, reason] :
         {std::pair{"format=yuyv", "format must be xrgb8888, "},
          {"format=", "format must be"},
          {"format=rgb565,depth=32", "rgb565 has depth 16, not 32"},
          {"width=1366,stride=5460", "takes 5464 bytes, and stride is only 5460"},
          {"width=100,stride=402", "stride must be a multiple of 4"},
          {"width=100,format=bgr565,stride=201", "stride must be a multiple of 2"},
          {"stride=0", "stride must be a number from 1"},
          {"width=128,height=64,format=mono,memory=1023",
           "takes 1024 bytes, and does not fit in 1023"},
          {"memory=4M,memory_mib=4", "not both"},
          {"memory=2G", "memory must be a number from 1"},
          {"width_mm=100", "width_mm and height_mm together"}}) {
        const Finished result =
            run(devmap_tool({"run", "--driver", std::string("fbsim,") + properties, "--", "true"}));
        CAPTURE(properties, result.err);
        CHECK(result.exit_code == 1);
        CHECK(contains(result.err, reason));
    }
}

/// Draws each frame in the hidden page, in a colour of its own, and then pans to it. It touches one
/// pixel of every `step` rows.
int flip_pages(std::uint32_t width, std::uint32_t height, std::uint32_t step) {
    const int node = open_card();
    fb_var_screeninfo mode = get_mode(node);
    volatile std::uint32_t* pixels = map_pixels();
    for (std::uint32_t frame = 1; frame < 100'000'000; ++frame) {
        mode.yoffset = frame % 2 * height;
        for (std::uint32_t y = 0; y < height; y += step)
            pixels[std::size_t{mode.yoffset + y} * width] = frame;
        if (ioctl_error(node, FBIOPAN_DISPLAY, &mode) != 0)
            return 1;
        // The rest lets a reader finish between two pans, now and then.
        if (step == 1)
            ::usleep(frame % 8 * 1000);
    }
    return 0;
}

TEST_CASE("Screenshots of a program that flips pages are whole", "[timeout=240]") {
    constexpr std::uint32_t width = 1920, height = 1080;
    const std::uint32_t step = GENERATE(1, 40);
    // Rows as long as those of 1920x1080 take as long to read. Showing little keeps the PNGs quick.
    const Daemon daemon({"--driver", "fbsim,width=1920,height=1080,stride=7680"});
    set_mode(open_card(), 16, height, 32, 2);
    const os::ChildProcess flipper([=] { return flip_pages(width, height, step); });

    std::size_t torn = 0;
    std::set<std::uint32_t> frames;
    for (int shot = 0; shot < 50; ++shot) {
        const PngFile picture = screenshot_of_panel();
        bool is_whole = true;
        for (std::uint32_t y = 0; y < height; y += step)
            is_whole = is_whole && picture.at(0, y) == picture.at(0, 0);
        torn += !is_whole;
        frames.insert(picture.at(0, 0));
    }
    CHECK(torn == 0);
    CHECK(frames.size() > 1);
}

} // namespace
} // namespace devmap::test
