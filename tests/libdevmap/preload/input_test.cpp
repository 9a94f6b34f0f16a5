// The card's keyboard, touch screen and mouse, as libevdev and other readers find them.
#include "libdevmap/os/descriptor.h"
#include "tests/libdevmap/preload/rig.h"

#include <libevdev/libevdev.h>

#include <fcntl.h>
#include <linux/fb.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

namespace devmap::test {
namespace {

constexpr const char* keyboard_path = "/dev/input/event0";
constexpr const char* touch_path = "/dev/input/event1";

class Evdev {
public:
    explicit Evdev(const char* path) : node(::open(path, O_RDWR | O_NONBLOCK)) {
        REQUIRE(::libevdev_new_from_fd(node.get(), &device) == 0);
    }
    Evdev(const Evdev&) = delete;
    Evdev& operator=(const Evdev&) = delete;
    ~Evdev() { ::libevdev_free(device); }

    /// What has come, as in "KEY_A=1 SYN_REPORT=0 ".
    std::string take(bool shows_reports = true) const {
        std::string text;
        input_event event{};
        for (int status = 0;
             (status = ::libevdev_next_event(device, LIBEVDEV_READ_FLAG_NORMAL, &event)) >= 0;) {
            if (shows_reports || event.type != EV_SYN || event.code != SYN_REPORT)
                text += ::libevdev_event_code_get_name(event.type, event.code) +
                        ("=" + std::to_string(event.value)) + " ";
            while (status == LIBEVDEV_READ_STATUS_SYNC)
                status = ::libevdev_next_event(device, LIBEVDEV_READ_FLAG_SYNC, &event);
        }
        return text;
    }

    void inject(std::uint16_t type, std::uint16_t code, int value) const {
        const input_event events[] = {{.type = type, .code = code, .value = value}, {}};
        REQUIRE(::write(node.get(), events, sizeof events) == sizeof events);
    }

    os::Descriptor node;
    libevdev* device = nullptr;
};

Finished try_input(Words arguments) {
    arguments.insert(arguments.begin(), {devmap_tool, "input"});
    return run(arguments);
}

TEST_CASE("libevdev finds a touch screen of the screen's size, and gets a tap", "[modes]") {
    const Card card("fbsim,width=800,height=480,width_mm=160,height_mm=96");
    const Evdev screen(touch_path);
    CHECK(::libevdev_get_name(screen.device) == std::string("fbsim touch screen"));
    CHECK(::libevdev_has_property(screen.device, INPUT_PROP_DIRECT));
    CHECK(::libevdev_get_num_slots(screen.device) == 10);
    CHECK(::libevdev_get_abs_maximum(screen.device, ABS_MT_POSITION_X) == 799);
    CHECK(::libevdev_get_abs_maximum(screen.device, ABS_Y) == 479);
    CHECK(::libevdev_get_abs_resolution(screen.device, ABS_X) == 5);

    pollfd wish{screen.node.get(), POLLIN};
    CHECK(::poll(&wish, 1, 0) == 0);
    REQUIRE(try_input({"tap", "799", "7"}).exit_code == 0);
    CHECK(::poll(&wish, 1, 0) == 1);
    CHECK(contains(
        screen.take(),
        " ABS_MT_POSITION_X=799 ABS_MT_POSITION_Y=7 BTN_TOUCH=1 ABS_X=799 ABS_Y=7 SYN_REPORT=0 "
        "ABS_MT_SLOT=0 ABS_MT_TRACKING_ID=-1 BTN_TOUCH=0 SYN_REPORT=0 "));
    CHECK(::poll(&wish, 1, 0) == 0);
}

TEST_CASE("Each reader gets positions in the range that it was told, whatever the mode is now") {
    const Card card;
    const Evdev early(touch_path);
    fb_var_screeninfo mode{
        .xres = screen_width / 2, .yres = screen_height / 4, .bits_per_pixel = 32};
    REQUIRE(::ioctl(os::Descriptor(::open("/dev/fb0", O_RDWR)).get(), FBIOPUT_VSCREENINFO, &mode) ==
            0);
    const Evdev late(touch_path);
    REQUIRE(try_input({"tap", "100", "50"}).exit_code == 0);
    CHECK(contains(early.take(), "ABS_X=201 ABS_Y=202 "));
    CHECK(contains(late.take(), "ABS_X=100 ABS_Y=50 "));
}

TEST_CASE("devmap input presses keys by name, and types text") {
    const Card card;
    const Evdev keyboard(keyboard_path);
    REQUIRE(try_input({"key", "ctrl+KEY_F1", "Return", "--node", "fb0"}).exit_code == 0);
    CHECK(keyboard.take(false) ==
          "KEY_LEFTCTRL=1 KEY_F1=1 KEY_F1=0 KEY_LEFTCTRL=0 KEY_ENTER=1 KEY_ENTER=0 ");
    REQUIRE(try_input({"type", "--", "-[A"}).exit_code == 0);
    CHECK(keyboard.take(false) == "KEY_MINUS=1 KEY_MINUS=0 KEY_LEFTBRACE=1 KEY_LEFTBRACE=0 "
                                  "KEY_LEFTSHIFT=1 KEY_A=1 KEY_A=0 KEY_LEFTSHIFT=0 ");
}

TEST_CASE("devmap input says what is wrong, and then sends nothing") {
    const Card card;
    const Evdev keyboard(keyboard_path), screen(touch_path);
    for (const auto& [arguments, complaint] : std::vector<std::pair<Words, const char*>>{
             {{}, "say what to do"},
             {{"swipe"}, "no action 'swipe'"},
             {{"tap", "1"}, "X and Y"},
             {{"tap", "320", "0"}, "X is a number from 0 to 319"},
             {{"tap", "0", "-1"}, "Y is a number from 0 to 239"},
             {{"key", "a", "ctrl+any"}, "no key 'any'"},
             {{"key", "max"}, "no key 'max'"},
             {{"type", "a", "b"}, "in quotes"},
             {{"type", "caf\xc3\xa9"}, "byte 4 of the text"}}) {
        const Finished result = try_input(arguments);
        CAPTURE(arguments, result.err);
        CHECK(result.exit_code == 2);
        CHECK(contains(result.err, complaint));
    }
    CHECK(contains(try_input({"key", "a", "--node", "fb1"}).err,
                   "no keyboard and touch screen for fb1"));
    CHECK((keyboard.take() + screen.take()).empty());
}

TEST_CASE("A grab, an overrun and a revocation work as on Linux") {
    const Card card;
    const Evdev first(keyboard_path), second(keyboard_path);
    REQUIRE(::libevdev_grab(first.device, LIBEVDEV_GRAB) == 0);
    CHECK(::libevdev_grab(second.device, LIBEVDEV_GRAB) == -EBUSY);
    second.inject(EV_KEY, KEY_A, 1);
    second.inject(EV_KEY, KEY_A, 1);
    second.inject(EV_KEY, BTN_LEFT, 1);
    CHECK(first.take() == "KEY_A=1 SYN_REPORT=0 ");
    CHECK(second.take().empty());
    REQUIRE(::libevdev_grab(first.device, LIBEVDEV_UNGRAB) == 0);

    second.inject(EV_KEY, KEY_B, 1);
    const std::vector<input_event> repeats(4000, {.type = EV_KEY, .code = KEY_A, .value = 2});
    REQUIRE(::write(second.node.get(), repeats.data(), repeats.size() * sizeof(input_event)) > 0);
    CHECK(first.take().starts_with("SYN_DROPPED"));
    CHECK(::libevdev_get_event_value(first.device, EV_KEY, KEY_B) == 1);

    input_event event{};
    CHECK(error_from(::read(first.node.get(), &event, sizeof event - 1)) == EINVAL);
    CHECK(error_from(::ioctl(first.node.get(), EVIOCGNAME(64), nullptr)) == EFAULT);
    REQUIRE(::ioctl(first.node.get(), EVIOCREVOKE, 0) == 0);
    CHECK(error_from(::read(first.node.get(), &event, sizeof event)) == ENODEV);
}

TEST_CASE("A PS/2 reader that stops its pointer at the edge finds it where the tap was") {
    const Card card;
    const os::Descriptor mouse(::open("/dev/input/mice", O_RDWR | O_NONBLOCK));
    std::array<std::int8_t, 64> packet{};
    REQUIRE(::write(mouse.get(), "\xf3\xc8\xf3\x64\xf3\x50\xf2", 7) == 7);
    REQUIRE(::read(mouse.get(), packet.data(), packet.size()) == 2);
    CHECK(packet[1] == 3);

    int x = 200, y = 100;
    for (const auto& wanted : {std::pair{300, 5}, std::pair{2, 230}}) {
        REQUIRE(try_input({"tap", std::to_string(wanted.first), std::to_string(wanted.second)})
                    .exit_code == 0);
        std::vector<std::pair<int, int>> presses;
        while (::read(mouse.get(), packet.data(), packet.size()) == 4) {
            x = std::max(x + packet[1], 0);
            y = std::max(y - packet[2], 0);
            if ((packet[0] & 1) != 0)
                presses.emplace_back(x, y);
        }
        CHECK(presses == std::vector{wanted});
    }
}

TEST_CASE("The card's input devices are the only ones, in /dev, /sys and /proc") {
    const Card card;
    CHECK(list_directory("/dev/input") == Words{"by-path", "event0", "event1", "mice"});
    CHECK(error_from(::open("/dev/input/event2", O_RDWR | O_CREAT, 0600)) == ENOENT);
    CHECK(read_file("/sys/class/input/event1/device/name") == "fbsim touch screen\n");
    CHECK(read_file("/sys/dev/char/13:65/device/capabilities/abs") == "260800000000003\n");
    CHECK(contains(read_file("/proc/bus/input/devices"), "Handlers=kbd event0"));
    CHECK(contains(read_file("/run/udev/data/c13:65"), "ID_INPUT_TOUCHSCREEN=1"));

    // libudev opens each part of a path, and looks whether it is a link.
    struct stat status{};
    REQUIRE(::fstat(os::Descriptor(::open("/sys/class/input/event0", O_PATH | O_NOFOLLOW)).get(),
                    &status) == 0);
    CHECK(S_ISLNK(status.st_mode));
}

} // namespace
} // namespace devmap::test
