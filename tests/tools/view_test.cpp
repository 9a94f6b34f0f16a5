// devmap view, as its page meets it.
#include "tests/fbdev-sim/live_card.h"
#include "tests/support/daemon.h"
#include "tests/support/files.h"
#include "tests/tools/event_reader.h"
#include "tests/tools/png_file.h"
#include "tests/tools/tool.h"
#include "tests/tools/web.h"
#include "tools/devmap/view/patches.h"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <csignal>
#include <numeric>
#include <random>
#include <set>

namespace devmap::test {
namespace {

using nlohmann::json;

const Words viewed_card{"--driver", "fbsim,width=64,height=48,memory_mib=1"};

/// Does what viewer.js does.
class TestPage : public WebConnection {
public:
    explicit TestPage(const WebAddress& address, const std::string& query = "")
        : WebConnection(address.port) {
        REQUIRE(upgrade(address.path + "socket" + query) == 101);
        take_update();
    }

    /// Takes updates until the condition holds.
    [[nodiscard]] bool comes_to(const std::function<bool()>& condition) {
        while (!condition() && ask_for_update(patience)) {
        }
        return condition();
    }

    /// Returns whether one came in that time.
    bool ask_for_update(std::chrono::milliseconds limit) {
        send_text(R"({"do":"next"})");
        const bool has_come = has_input(limit);
        if (has_come)
            take_update();
        return has_come;
    }

    std::uint32_t at(std::size_t x, std::size_t y) const { return pixels_.at(y * width() + x); }
    std::size_t width() const { return latest["screen"]["width"]; }

    json latest; ///< Each member as it last came.
    std::size_t last_pixel_count = 0;

private:
    void take_update() {
        const std::string message = receive_message().value_or("");
        REQUIRE(message.size() > 4);
        std::uint32_t length = 0;
        std::memcpy(&length, message.data(), sizeof length);
        latest.update(json::parse(message.substr(4, length)));
        pixels_.resize(width() * latest["screen"]["height"].get<std::size_t>());
        const auto* rgb = reinterpret_cast<const std::uint8_t*>(&message[4 + length]);
        last_pixel_count = (message.size() - 4 - length) / 3;
        for (const std::array<std::size_t, 4> patch : latest["patches"]) {
            for (std::size_t i = 0; i < patch[2] * patch[3]; ++i, rgb += 3)
                pixels_.at((patch[1] + i / patch[2]) * width() + patch[0] + i % patch[2]) =
                    rgb[0] << 16 | rgb[1] << 8 | rgb[2];
        }
    }

    std::vector<std::uint32_t> pixels_;
};

TEST_CASE("Patches turn one frame into another, at any depth and pan") {
    std::mt19937 random(1);
    for (int round = 0; round < 500; ++round) {
        const auto depth = std::array<std::uint32_t, 5>{1, 8, 16, 24, 32}.at(round % 5);
        tools::Frame before{.width = static_cast<std::uint32_t>(1 + random() % 40),
                            .height = static_cast<std::uint32_t>(1 + random() % 80),
                            .first_column = static_cast<std::uint32_t>(random() % 10),
                            .pitch = 7 * std::size_t{depth},
                            .format = {depth}};
        for (std::uint32_t i = 0; i < 3; ++i) {
            before.format.channels.at(i) = {depth < 24 ? i * depth / 4 : 8 * i,
                                            depth == 1 ? 1u : 255u};
            std::iota(before.format.channels.at(i).levels.begin(),
                      before.format.channels.at(i).levels.end(), 0);
        }
        before.rows.resize(before.pitch * before.height);
        tools::Frame after = before;
        for (auto changes = random() % 6; changes > 0; --changes)
            after.rows[random() % after.rows.size()] = random();

        const auto patches = tools::view::find_patches(before, after);
        std::string bytes;
        tools::view::append_pixels(after, patches, bytes);
        tools::Picture patched = before.picture();
        const char* next = bytes.data();
        for (const tools::view::Patch& patch : patches) {
            REQUIRE((patch.width > 0 && patch.x + patch.width <= after.width));
            for (std::size_t y = patch.y; y < patch.y + patch.height;
                 ++y, next += patch.width * std::size_t{3})
                std::memcpy(&patched.rgb.at((y * after.width + patch.x) * 3), next,
                            patch.width * std::size_t{3});
        }
        CAPTURE(round);
        REQUIRE(patched.rgb == after.picture().rgb);
    }
}

TEST_CASE(
    "The viewer serves only a request with its secret, from this machine and its own origin") {
    const Daemon daemon(viewed_card);
    Command viewer(devmap_tool({"view"}));
    const WebAddress address(viewer);
    const auto get = [&](const std::string& path, const Words& headers = {}) {
        return WebConnection(address.port).request("GET", path, headers);
    };
    const auto upgrade = [&](const std::string& path, const Words& headers = {}) {
        return WebConnection(address.port).upgrade(path, headers);
    };
    const std::string socket = address.path + "socket";

    WebConnection browser(address.port);
    CHECK(browser.request("GET", address.path) == 200);
    CHECK(contains(browser.head, "default-src 'none'"));
    CHECK(get(address.path + "viewer.js", {"Host: localhost:8080"}) == 200);
    CHECK(get(address.path.substr(0, address.path.size() - 1)) == 302);
    CHECK(upgrade(socket, {fmt::format("Origin: http://127.0.0.1:{}", address.port)}) == 101);

    std::string wrong = address.path;
    wrong[5] ^= 1;
    for (const std::string& path : {std::string("/"), wrong, address.path.substr(0, 20) + "/"}) {
        CHECK(get(path) == 403);
        CHECK(upgrade(path + "socket") == 403);
    }
    for (const char* header :
         {"Origin: http://example.com", "Origin: http://127.0.0.1:1", "Origin: null",
          "Host: example.com", "Host: localhost.example.com", "Host: 127.0.0.1:80@example.com"}) {
        CAPTURE(header);
        CHECK(get(address.path, {header}) == 403);
        CHECK(upgrade(socket, {header}) == 403);
    }
    CHECK(get(address.path + "../etc/passwd") == 403);
    CHECK(get(address.path + "other") == 404);
    CHECK(get(socket) == 404);
    CHECK(WebConnection(address.port).request("PUT", address.path) == 405);

    CHECK(contains(read_file("/proc/net/tcp"),
                   fmt::format("0100007F:{:04X} 00000000:0000 0A", address.port)));
    const Finished second = run(devmap_tool({"view", "--port", std::to_string(address.port)}));
    CHECK((second.exit_code == 1 && contains(second.err, "in use")));
    viewer.signal(SIGINT);
    CHECK(viewer.wait().exit_code == 0);
}

TEST_CASE("A page follows the drawing, the mode, the palette, the pan and the blanking",
          "[uffd][container]") {
    const Daemon daemon(viewed_card);
    Command viewer(devmap_tool({"view"}));
    const int node = open_card();
    const std::span<std::uint8_t> memory = map_video_memory();
    TestPage page{WebAddress(viewer)};

    map_pixels()[40 * 64 + 3] = 0x123456;
    CHECK(page.comes_to([&] { return page.at(3, 40) == 0x123456; }));
    CHECK(page.last_pixel_count == 1);

    fb_var_screeninfo mode = set_mode(node, 32, 16, 8, 2);
    memory[16 * 32 + 5] = 1;
    mode.yoffset = 16;
    REQUIRE(ioctl_error(node, FBIOPAN_DISPLAY, &mode) == 0);
    CHECK(page.comes_to([&] { return page.width() == 32 && page.at(5, 0) == 0x0000aa; }));
    std::uint16_t level = 0x7700;
    fb_cmap entry{1, 1, &level, &level, &level, nullptr};
    REQUIRE(ioctl_error(node, FBIOPUTCMAP, &entry) == 0);
    CHECK(page.comes_to([&] { return page.at(5, 0) == 0x777777; }));

    REQUIRE(ioctl_error(node, FBIOBLANK, reinterpret_cast<void*>(FB_BLANK_NORMAL)) == 0);
    CHECK(page.comes_to([&] { return page.latest["screen"]["is_blank"] == true; }));
    CHECK(contains(run(devmap_tool({"status"})).out,
                   "32x16 of 32x32, c8, stride 32, panned to 0,16, blanked"));
    CHECK(page.comes_to(
        [&] { return contains(page.latest["status"]["mode"].get<std::string>(), ", blanked"); }));
}

TEST_CASE("A still screen sends nothing, and a page that does not ask gets nothing") {
    const Daemon daemon(viewed_card);
    std::uint32_t* pixels = map_pixels();
    pixels[0] = 1;
    Command viewer(devmap_tool({"view"}));
    TestPage page{WebAddress(viewer)};
    // Though it makes no call, a program that has video memory is not idle.
    CHECK(page.latest["status"]["clients"].at(0)["state"] == "active");
    CHECK_FALSE(page.ask_for_update(1500ms));

    pixels[0] = 2;
    REQUIRE(page.has_input(patience));
    REQUIRE(page.receive_message());
    pixels[0] = 3;
    CHECK_FALSE(page.has_input(1500ms));
    CHECK(page.comes_to([&] { return page.at(0, 0) == 3; }));
}

TEST_CASE("What a page holds down is let go when it closes, or sends nonsense") {
    const Daemon daemon(viewed_card);
    const EventReader keyboard("/dev/input/event0"), touch_screen("/dev/input/event1");
    Command viewer(devmap_tool({"view"}));
    const WebAddress address(viewer);
    for (const char* last_words :
         {"", "{", R"({"do":"touch","finger":10,"x":0,"y":0})", R"({"do":"key"})"}) {
        {
            TestPage page(address);
            page.send_text(R"({"do":"key","name":"leftshift","down":true})");
            page.send_text(R"({"do":"touch","finger":9,"x":63,"y":9999})");
            CHECK(keyboard.next(EV_KEY, KEY_LEFTSHIFT) == 1);
            CHECK(touch_screen.next_position() == std::pair{63, 47});
            if (*last_words != '\0') {
                page.send_text(last_words);
                CHECK_FALSE(page.receive_message());
            }
        }
        CHECK(keyboard.next(EV_KEY, KEY_LEFTSHIFT) == 0);
        CHECK(touch_screen.next(EV_ABS, ABS_MT_TRACKING_ID) == -1);
    }
}

TEST_CASE("The viewer ends with its daemon, and says what it cannot show") {
    CHECK(contains(run(devmap_tool({"view", "--socket", scratch_path("socket")})).err,
                   "start devmapd"));
    Daemon daemon({"--driver", "fbsim,width=8,height=8,input=0"});
    CHECK(
        contains(run(devmap_tool({"view", "--node", "fb3"})).err, "no frame buffer fb3, only fb0"));
    Command viewer(devmap_tool({"view"}));
    TestPage page{WebAddress(viewer)};
    CHECK(page.latest["has_input"] == false);
    page.ask_for_update(0ms);
    daemon.stop();
    const Finished result = viewer.wait();
    CHECK(result.exit_code == 0);
    CHECK(contains(result.err, "the daemon has gone"));
}

TEST_CASE("run --view shows the chosen screen for as long as the command runs") {
    const std::string gate = scratch_path("gate"), picture = scratch_path(".png");
    Command command(
        devmap_tool({"run", "--view", "--node", "fb1", "--screenshot", picture, "--driver", "fbsim",
                     "--driver", "fbsim,width=24,height=8", "--", "sh", "-c",
                     "printf cba >/dev/fb1; until [ -e $0 ]; do sleep 0.02; done; exit 3", gate}));
    const WebAddress address(command);
    TestPage page(address);
    CHECK(page.comes_to([&] { return page.width() == 24 && page.at(0, 0) == 0x616263; }));
    CHECK(TestPage(address, "?fb0").width() == 1024);
    write_file(gate, "");
    CHECK(command.wait().exit_code == 3);
    CHECK(PngFile(picture).at(0, 0) == 0x616263);
    CHECK(run(devmap_tool({"run", "--node", "fb1", "--", "true"})).exit_code == 2);
}

TEST_CASE("demo --view shows turns and waits on two cards, until it is interrupted") {
    Command demo(devmap_tool({"demo", "--view", "--clients", "3", "--no-switching"}));
    TestPage page{WebAddress(demo)};
    CHECK(page.latest["node"] == "fb1");
    CHECK(page.latest["screens"].at(0)["title"] == "With switching");
    std::set<std::pair<std::uint64_t, bool>> seen;
    CHECK(page.comes_to([&] {
        for (const json& span : page.latest["spans"])
            seen.emplace(span.at(0), span.at(1));
        return seen.size() >= 6 && contains(page.latest["status"]["clients"].dump(), "Sunset");
    }));
    demo.signal(SIGINT);
    const Finished result = demo.wait();
    CHECK(result.exit_code == 0);
    CHECK(result.err.empty());
}

} // namespace
} // namespace devmap::test
