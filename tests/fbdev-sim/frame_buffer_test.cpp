// The card as a Linux frame buffer. Each case is a process of its own, and is the client itself.
#include "common/installation.h"
#include "tests/fbdev-sim/live_card.h"
#include "tests/support/daemon.h"
#include "tests/support/files.h"
#include "tests/support/test.h"
#include "tests/tools/tool.h"

#include <array>
#include <cstring>

#include <sys/ioctl.h>

namespace devmap::test {
namespace {

constexpr std::uint32_t memory_size = 4 << 20;

struct FrameBuffer {
    Daemon daemon{{"--driver", "fbsim,width=640,height=480,memory_mib=4"}};
    int node = open_card();

    fb_fix_screeninfo fixed() const {
        fb_fix_screeninfo info{};
        REQUIRE(ioctl_error(node, FBIOGET_FSCREENINFO, &info) == 0);
        return info;
    }
    int put(fb_var_screeninfo& mode) const { return ioctl_error(node, FBIOPUT_VSCREENINFO, &mode); }
    bool mode_is(const fb_var_screeninfo& expected) const {
        const fb_var_screeninfo mode = get_mode(node);
        return std::memcmp(&mode, &expected, sizeof mode) == 0;
    }
    int pan(std::uint32_t x, std::uint32_t y, std::uint32_t vmode = 0) const {
        fb_var_screeninfo wanted{.xoffset = x, .yoffset = y, .vmode = vmode};
        return ioctl_error(node, FBIOPAN_DISPLAY, &wanted);
    }
    int map_error(std::size_t length, off_t offset) const {
        const void* address = ::devmap_mmap(nullptr, length, PROT_READ, MAP_SHARED, node, offset);
        return address == MAP_FAILED ? errno : 0;
    }
};

std::array<std::uint32_t, 8> fields(const fb_var_screeninfo& mode) {
    return {mode.red.offset,  mode.red.length,  mode.green.offset,  mode.green.length,
            mode.blue.offset, mode.blue.length, mode.transp.offset, mode.transp.length};
}

TEST_CASE_METHOD(FrameBuffer, "The screen information describes the mode and video memory") {
    const fb_fix_screeninfo info = fixed();
    CHECK(std::string(info.id) == "fbsim");
    CHECK(info.smem_len == memory_size);
    CHECK(info.type == FB_TYPE_PACKED_PIXELS);
    CHECK(info.line_length == 640 * 4);
    CHECK(info.ypanstep == 1);
    const fb_var_screeninfo mode = get_mode(node);
    CHECK(std::array{mode.xres, mode.yres, mode.xres_virtual, mode.yres_virtual,
                     mode.bits_per_pixel} == std::array{640u, 480u, 640u, 480u, 32u});
}

TEST_CASE_METHOD(FrameBuffer, "A depth is rounded up to one that the card has") {
    struct Case {
        std::uint32_t asked, depth, pitch, visual;
        std::array<std::uint32_t, 8> fields;
    };
    for (const Case& each : {Case{1, 8, 104, FB_VISUAL_PSEUDOCOLOR, {0, 8, 0, 8, 0, 8}},
                             Case{15, 16, 204, FB_VISUAL_TRUECOLOR, {11, 5, 5, 6, 0, 5}},
                             Case{24, 24, 304, FB_VISUAL_TRUECOLOR, {16, 8, 8, 8, 0, 8}},
                             Case{25, 32, 404, FB_VISUAL_TRUECOLOR, {16, 8, 8, 8, 0, 8}}}) {
        CAPTURE(each.asked);
        const fb_var_screeninfo mode = set_mode(node, 101, 50, each.asked);
        CHECK(mode.bits_per_pixel == each.depth);
        CHECK(mode.xres_virtual == 101);
        CHECK(fields(mode) == each.fields);
        CHECK(mode_is(mode));
        CHECK(fixed().line_length == each.pitch);
        CHECK(fixed().visual == each.visual);
    }
}

TEST_CASE_METHOD(FrameBuffer, "A mode that is refused or only tested changes nothing") {
    const fb_var_screeninfo before = get_mode(node);
    const auto error_with = [&](std::uint32_t fb_var_screeninfo::* field, std::uint32_t value) {
        fb_var_screeninfo mode = before;
        mode.*field = value;
        return put(mode);
    };
    CHECK(error_with(&fb_var_screeninfo::xres, 7) == EINVAL);
    CHECK(error_with(&fb_var_screeninfo::yres, 0) == EINVAL);
    CHECK(error_with(&fb_var_screeninfo::bits_per_pixel, 33) == EINVAL);
    CHECK(error_with(&fb_var_screeninfo::xoffset, UINT32_MAX) == EINVAL);
    CHECK(error_with(&fb_var_screeninfo::yres_virtual, 1u << 31) == EINVAL);
    CHECK(error_with(&fb_var_screeninfo::yres_virtual, memory_size / 2560 + 1) == ENOMEM);
    CHECK(error_with(&fb_var_screeninfo::xres, 1u << 22) == ENOMEM);

    fb_var_screeninfo trial{.xres = 80, .yres = 60, .bits_per_pixel = 12};
    trial.activate = GENERATE(FB_ACTIVATE_TEST, FB_ACTIVATE_NXTOPEN);
    CHECK(put(trial) == 0);
    CHECK(trial.bits_per_pixel == 16);
    CHECK(mode_is(before));
}

TEST_CASE_METHOD(FrameBuffer, "A mode and its timings outlive a read-only descriptor") {
    fb_var_screeninfo mode = get_mode(node);
    ::close(node);
    node = open_card(O_RDONLY);
    mode.yres_virtual = memory_size / 2560;
    mode.pixclock = 39721;
    mode.left_margin = 48;
    mode.activate = FB_ACTIVATE_NOW | FB_ACTIVATE_FORCE;
    REQUIRE(put(mode) == 0);
    ::close(node);
    node = open_card();
    CHECK(get_mode(node).yres_virtual == memory_size / 2560);
    CHECK(get_mode(node).pixclock == 39721);
    CHECK(get_mode(node).left_margin == 48);
}

TEST_CASE_METHOD(FrameBuffer, "The window pans within the virtual screen, and no further") {
    fb_var_screeninfo mode = get_mode(node);
    mode.xres_virtual = 650;
    mode.yres_virtual = 960;
    REQUIRE(put(mode) == 0);
    CHECK(pan(10, 480) == 0);
    CHECK(pan(11, 0) == EINVAL);
    CHECK(pan(0, 481) == EINVAL);
    CHECK(pan(0, UINT32_MAX - 100) == EINVAL);
    CHECK(pan(0, 1, FB_VMODE_YWRAP) == EINVAL);
    CHECK(get_mode(node).xoffset == 10);
    CHECK(get_mode(node).yoffset == 480);
}

TEST_CASE_METHOD(FrameBuffer, "The status registers follow mode, pan and blank") {
    const volatile fbsim_status& status = map_registers()->status;
    const std::uint32_t changes = status.mode_changes;
    set_mode(node, 320, 200, 16, 2);
    REQUIRE(pan(0, 150) == 0);
    CHECK(ioctl_error(node, FBIOBLANK, reinterpret_cast<void*>(FB_BLANK_POWERDOWN)) == 0);
    CHECK(ioctl_error(node, FBIOBLANK, reinterpret_cast<void*>(5)) == EINVAL);
    CHECK(std::array<std::uint32_t, 10>{status.memory_size, status.mode_changes, status.width,
                                        status.height, status.virtual_width, status.virtual_height,
                                        status.depth, status.pitch, status.pan_y, status.blank} ==
          std::array<std::uint32_t, 10>{memory_size, changes + 1, 320, 200, 320, 400, 16, 640, 150,
                                        FB_BLANK_POWERDOWN});
}

TEST_CASE_METHOD(FrameBuffer, "The colour map keeps what is put in it, up to its last entry") {
    using Entries = std::array<std::uint16_t, 3>;
    Entries red{1, 2, 3}, green{4, 5, 6}, blue{7, 8, 9}, transparency{10, 11, 12};
    fb_cmap map{254, 3, red.data(), green.data(), blue.data(), transparency.data()};
    REQUIRE(ioctl_error(node, FBIOPUTCMAP, &map) == 0);
    red = green = blue = transparency = {99, 99, 99};
    REQUIRE(ioctl_error(node, FBIOGETCMAP, &map) == 0);
    CHECK(std::array{red, green, blue, transparency} ==
          std::array<Entries, 4>{{{1, 2, 99}, {4, 5, 99}, {7, 8, 99}, {10, 11, 99}}});

    map.transp = nullptr;
    CHECK(ioctl_error(node, FBIOPUTCMAP, &map) == 0);
    fb_cmap broken{254, 1, blue.data(), blue.data(), nullptr, nullptr};
    CHECK(ioctl_error(node, FBIOPUTCMAP, &broken) == EFAULT);
    CHECK(ioctl_error(node, FBIOGETCMAP, &map) == 0);
    CHECK(red[0] == 1);

    map.start = 256;
    CHECK(ioctl_error(node, FBIOGETCMAP, &map) == EINVAL);
    CHECK(ioctl_error(node, FBIOPUTCMAP, &map) == EINVAL);
}

TEST_CASE_METHOD(FrameBuffer, "Each wait for vsync ends in a later frame") {
    const auto frame = [&] {
        fb_vblank vblank{};
        REQUIRE(ioctl_error(node, FBIOGET_VBLANK, &vblank) == 0);
        return vblank.count;
    };
    std::uint32_t screen = 0;
    for (int i = 0; i < 3; ++i) {
        const std::uint32_t before = frame();
        REQUIRE(ioctl_error(node, FBIO_WAITFORVSYNC, &screen) == 0);
        CHECK(frame() > before);
    }
    screen = 1;
    CHECK(ioctl_error(node, FBIO_WAITFORVSYNC, &screen) == ENODEV);
}

TEST_CASE_METHOD(FrameBuffer, "A bad pointer gives EFAULT, and an unknown request ENOTTY") {
    for (const unsigned long request : std::initializer_list<unsigned long>{
             FBIOGET_FSCREENINFO, FBIOGET_VSCREENINFO, FBIOPUT_VSCREENINFO, FBIOPAN_DISPLAY,
             FBIOGETCMAP, FBIOPUTCMAP, FBIOGET_VBLANK, FBIO_WAITFORVSYNC}) {
        CAPTURE(request);
        CHECK(ioctl_error(node, request, nullptr) == EFAULT);
    }
    CHECK(ioctl_error(node, TCGETS, nullptr) == ENOTTY);
}

TEST_CASE_METHOD(FrameBuffer, "A mapping beyond video memory or the registers gives EINVAL") {
    CHECK(map_error(memory_size, 0) == 0);
    CHECK(map_error(100, memory_size - FBSIM_BLOCK_SIZE) == 0);
    CHECK(map_error(memory_size + 1, 0) == EINVAL);
    CHECK(map_error(1, memory_size) == EINVAL);
    CHECK(map_error(sizeof(fbsim) + FBSIM_BLOCK_SIZE, FBSIM_REGISTERS_OFFSET) == EINVAL);
    CHECK(map_error(FBSIM_REGISTERS_OFFSET + sizeof(fbsim), 0) == EINVAL);
}

TEST_CASE_METHOD(FrameBuffer, "Reads and writes stop at the end of video memory") {
    const std::string file = scratch_path(".raw");
    const auto dd = [](const std::string& from, const std::string& to, const std::string& start) {
        return run(devmap_tool({"run", "--", "dd", "if=" + from, "of=" + to, start,
                                "iflag=skip_bytes", "oflag=seek_bytes", "conv=notrunc"}),
                   {"LC_ALL=C"});
    };
    const auto write_at = [&](std::uint32_t offset) {
        return dd(file, "/dev/fb0", "seek=" + std::to_string(offset)).err;
    };
    write_file(file, "abcd");
    CHECK(contains(write_at(memory_size - 3), "No space left"));
    CHECK(contains(write_at(memory_size + 1), "File too large"));
    CHECK(map_video_memory().back() == 'c');

    write_file(file, "");
    CHECK(dd("/dev/fb0", file, "skip=" + std::to_string(memory_size - 2)).exit_code == 0);
    CHECK(read_file(file) == "bc");
}

TEST_CASE("By default there is room to double-buffer the mode") {
    const Daemon daemon({"--driver", "fbsim,width=2560,height=1440"});
    CHECK(set_mode(open_card(), 2560, 1440, 32, 2).yres_virtual == 2880);
}

TEST_CASE("Each card has a node and a mode of its own") {
    const Daemon daemon({"--driver", "fbsim", "--driver", "fbsim,width=320,depth=8"});
    CHECK(get_mode(open_card()).xres == 1024);
    const fb_var_screeninfo second = get_mode(::devmap_open("fb1", O_RDWR));
    CHECK(second.xres == 320);
    CHECK(second.bits_per_pixel == 8);
}

TEST_CASE("A bad property stops the daemon, and is named") {
    const auto [properties, complaint] =
        GENERATE(std::pair{"width=4", "width must be a number from 8"},
                 std::pair{"height=tall", "height"}, std::pair{"hold_us=-1", "hold_us must be"},
                 std::pair{"width=1920,height=1080,memory_mib=2", "raise memory_mib"});
    const Finished daemon = run({os::daemon_path(), "--socket", scratch_path("socket"), "--driver",
                                 std::string("fbsim,") + properties});
    CHECK(daemon.exit_code != 0);
    CHECK(contains(daemon.err, complaint));
}

} // namespace
} // namespace devmap::test
