// The viewer's page in Chromium, which is driven by WebDriver. It runs only if $DEVMAP_TEST_BROWSER
// is set.
#include "tests/fbdev-sim/live_card.h"
#include "tests/support/daemon.h"
#include "tests/support/files.h"
#include "tests/tools/event_reader.h"
#include "tests/tools/tool.h"
#include "tests/tools/web.h"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <sys/prctl.h>

namespace devmap::test {
namespace {

using nlohmann::json;

class Browser {
public:
    Browser() : driver_({"chromedriver", "--port=0"}, {"HOME=" + home_.path()}) {
        constexpr std::string_view started = "successfully on port ";
        REQUIRE(driver_.prints(started));
        port_ = std::stoi(driver_.out().substr(driver_.out().find(started) + started.size()));
        // Its sandbox needs user namespaces, which containers deny. It loads only our page.
        const json arguments{"--headless",
                             "--no-sandbox",
                             "--disable-gpu",
                             "--disable-quic",
                             "--disable-dev-shm-usage",
                             "--no-first-run",
                             "--disable-background-networking",
                             "--disable-component-update",
                             "--disable-sync",
                             "--window-size=1200,800",
                             "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"};
        const json options{{"goog:chromeOptions", {{"args", arguments}}}};
        session_ = "/" + post("", {{"capabilities", {{"alwaysMatch", options}}}})
                             .at("sessionId")
                             .get<std::string>();
    }
    Browser(const Browser&) = delete;
    Browser& operator=(const Browser&) = delete;
    ~Browser() { WebConnection(port_).request("DELETE", "/session" + session_); }

    int port() const { return port_; }

    json post(const std::string& path, const json& content) const {
        WebConnection connection(port_);
        const int status =
            connection.request("POST", "/session" + session_ + path, {}, content.dump());
        INFO(connection.body);
        REQUIRE(status == 200);
        return json::parse(connection.body).at("value");
    }

    json evaluate(const std::string& expression) const {
        return post(
            "/execute/sync",
            {{"script", "const screen = document.getElementById('screen'); return " + expression},
             {"args", json::array()}});
    }

    [[nodiscard]] bool shows(int x, int y, std::uint32_t colour) const {
        const json wanted{colour >> 16, colour >> 8 & 255, colour & 255, 255};
        return eventually([&] {
            return evaluate(fmt::format(
                       "[...screen.getContext('2d').getImageData({}, {}, 1, 1).data]", x, y)) ==
                   wanted;
        });
    }

    /// An action that goes to the middle of a pixel of the frame buffer.
    json move_to(int x, int y) const {
        return evaluate(fmt::format("(box => ({{type: 'pointerMove', x: Math.floor(box.left + {}.5 "
                                    "* box.width / screen.width), "
                                    "y: Math.floor(box.top + {}.5 * box.height / "
                                    "screen.height)}}))(screen.getBoundingClientRect())",
                                    x, y));
    }

    static json press_at(const char* kind, const std::string& id, const json& move) {
        return {{"type", "pointer"},
                {"id", id},
                {"parameters", {{"pointerType", kind}}},
                {"actions",
                 {move,
                  {{"type", "pointerDown"}, {"button", 0}},
                  {{"type", "pointerUp"}, {"button", 0}}}}};
    }

    void perform(const std::vector<json>& sources) const {
        post("/actions", {{"actions", sources}});
    }

private:
    TempDir home_;
    Command driver_;
    int port_ = 0;
    std::string session_;
};

TEST_CASE("Chromium shows the screen and its clients, and its clicks and keys arrive",
          "[timeout=180]") {
    if (std::getenv("DEVMAP_TEST_BROWSER") == nullptr)
        skip("optional: set DEVMAP_TEST_BROWSER=1 to run Chromium");
    const Daemon daemon({"--driver", "fbsim,width=320,height=240"});
    Command viewer(devmap_tool({"view"}));
    const WebAddress address(viewer);
    const Browser browser;
    constexpr const char* hostile_name = "<img src=x>";
    ::prctl(PR_SET_NAME, hostile_name);
    const EventReader keyboard("/dev/input/event0"), touch_screen("/dev/input/event1");
    fbsim* card = map_registers();
    fbsim_set_foreground(card, 0xff8000);
    fbsim_fill(card, 300, 200, 20, 40);

    browser.post("/url", {{"url", address.url}});
    CHECK(browser.shows(319, 239, 0xff8000));
    CHECK(browser.shows(299, 239, 0));
    CHECK(eventually([&] {
        return browser.evaluate("document.getElementById('owner').textContent") ==
               fmt::format("{} {}", ::getpid(), hostile_name);
    }));
    CHECK(browser.evaluate("document.querySelector('#clients td:nth-child(2)').textContent") ==
          hostile_name);
    CHECK(browser.evaluate("document.images.length") == 0);

    set_mode(open_card(), 160, 100, 16);
    fbsim_set_foreground(card, 0x07e0);
    fbsim_fill(card, 150, 90, 10, 10);
    CHECK(browser.shows(159, 99, 0x00ff00));
    CHECK(browser.evaluate("screen.width") == 160);

    browser.perform({Browser::press_at("mouse", "mouse", browser.move_to(155, 95))});
    CHECK(touch_screen.next_position() == std::pair{155, 95});
    CHECK(touch_screen.next(EV_KEY, BTN_TOUCH) == 1);
    CHECK(touch_screen.next(EV_KEY, BTN_TOUCH) == 0);

    browser.perform({Browser::press_at("touch", "one", browser.move_to(10, 20)),
                     Browser::press_at("touch", "two", browser.move_to(90, 60))});
    CHECK(touch_screen.next_position() == std::pair{10, 20});
    CHECK(touch_screen.next(EV_ABS, ABS_MT_SLOT) == 1);
    CHECK(touch_screen.next_position() == std::pair{90, 60});

    // WebDriver's names for keys that type nothing are characters for private use.
    for (const auto& [key, code] : {std::pair{"q", KEY_Q},
                                    {"7", KEY_7},
                                    {"[", KEY_LEFTBRACE},
                                    {".", KEY_DOT},
                                    {" ", KEY_SPACE},
                                    {"\ue004", KEY_TAB},
                                    {"\ue008", KEY_LEFTSHIFT},
                                    {"\ue009", KEY_LEFTCTRL},
                                    {"\ue00c", KEY_ESC},
                                    {"\ue013", KEY_UP},
                                    {"\ue01b", KEY_KP1}}) {
        CAPTURE(code);
        const json strokes{{{"type", "keyDown"}, {"value", key}},
                           {{"type", "keyUp"}, {"value", key}}};
        browser.perform({json{{"type", "key"}, {"id", "keys"}, {"actions", strokes}}});
        CHECK(keyboard.next(EV_KEY, code) == 1);
        CHECK(keyboard.next(EV_KEY, code) == 0);
    }

    CHECK(browser.evaluate("performance.getEntriesByType('resource').every(each => "
                           "each.name.startsWith(location.href))") == true);
    const std::string log = browser.post("/se/log", {{"type", "browser"}}).dump();
    CHECK_FALSE(contains(log, "SEVERE"));

    browser.post("/url", {{"url", fmt::format("http://127.0.0.1:{}/", address.port)}});
    CHECK(contains(browser.evaluate("document.body.textContent").get<std::string>(),
                   "with its secret"));
    // Any other server's page will do for another origin, here one that has learnt the secret.
    browser.post("/url", {{"url", fmt::format("http://127.0.0.1:{}/status", browser.port())}});
    CHECK(browser.evaluate(
              fmt::format("new Promise(end => Object.assign(new WebSocket('ws{}socket'), "
                          "{{onopen: () => end('open'), onerror: () => end('refused')}}))",
                          address.url.substr(4))) == "refused");
}

} // namespace
} // namespace devmap::test
