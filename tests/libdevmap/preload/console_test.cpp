// The virtual consoles.
#include "libdevmap/os/descriptor.h"
#include "tests/libdevmap/preload/rig.h"

#include <csignal>

// This must come first, as <linux/keyboard.h> makes macros of its enumerators.
#include <sys/wait.h>

#include <fcntl.h>
#include <linux/fb.h>
#include <linux/input.h>
#include <linux/kd.h>
#include <linux/keyboard.h>
#include <linux/vt.h>
#include <pty.h>
#include <sys/ioctl.h>
#include <termios.h>

namespace devmap::test {
namespace {

os::Descriptor open_console(const char* path) {
    os::Descriptor console(::open(path, O_RDWR | O_NONBLOCK));
    REQUIRE(console);
    return console;
}

int ask_number(int console, unsigned request) {
    int number = -1;
    REQUIRE(::ioctl(console, request, &number) == 0);
    return number;
}

int active_console_number() {
    vt_stat state{};
    REQUIRE(::ioctl(open_console("/dev/console").get(), VT_GETSTATE, &state) == 0);
    return state.v_active;
}

/// One read, after `devmap input` has been given the arguments.
std::string read_after(const os::Descriptor& console, Words arguments) {
    arguments.insert(arguments.begin(), {devmap_tool, "input"});
    REQUIRE(run(arguments).exit_code == 0);
    std::string text(256, '\0');
    text.resize(std::max<ssize_t>(::read(console.get(), text.data(), text.size()), 0));
    return text;
}

TEST_CASE("A console is a terminal, which gets keys as its modes say", "[modes]") {
    const Card card;
    const os::Descriptor console = open_console("/dev/tty1");
    CHECK(::isatty(console.get()) == 1);
    CHECK(::ttyname(console.get()) == std::string("/dev/tty1"));
    CHECK(::isatty(os::Descriptor(::open("/dev/fb0", O_RDWR)).get()) == 0);
    CHECK(::write(console.get(), "text", 4) == 4);

    CHECK(read_after(console, {"type", "Ax\177b"}).empty());
    CHECK(read_after(console, {"type", "\nnext\n"}) == "Ab\n");

    termios settings{};
    REQUIRE(::tcgetattr(console.get(), &settings) == 0);
    ::cfmakeraw(&settings);
    REQUIRE(::tcsetattr(console.get(), TCSAFLUSH, &settings) == 0);
    CHECK(read_after(console, {"key", "ctrl+c", "up", "alt+x", "enter"}) == "\003\033[A\033x\r");
    REQUIRE(::ioctl(console.get(), KDSKBMODE, K_MEDIUMRAW) == 0);
    CHECK(read_after(console, {"key", "up"}) == "\x67\xe7");
    REQUIRE(::ioctl(console.get(), KDSKBMODE, K_RAW) == 0);
    CHECK(read_after(console, {"key", "up"}) == "\xe0\x48\xe0\xc8");
    REQUIRE(::ioctl(console.get(), KDSKBMODE, K_OFF) == 0);
    CHECK(read_after(console, {"key", "up"}).empty());
    CHECK(error_from(::ioctl(console.get(), KDSKBMODE, 5)) == EINVAL);
}

TEST_CASE("Every printable character can be typed, and the keymap can be read") {
    const Card card;
    const os::Descriptor console = open_console("/dev/tty0");
    std::string line;
    for (char character = ' '; character <= '~'; ++character)
        line += character;
    CHECK(read_after(console, {"type", line + "\n"}) == line + "\n");

    const auto entry = [&](std::uint8_t table, std::uint8_t index) {
        kbentry key{table, index};
        REQUIRE(::ioctl(console.get(), KDGKBENT, &key) == 0);
        return key.kb_value;
    };
    CHECK(entry(1 << KG_ALTGR, 0) == K_NOSUCHMAP);
    CHECK(entry(1 << KG_ALTGR, 30) == K_HOLE);
    CHECK(entry(1 << KG_SHIFT, 30) == K(KT_LETTER, 'A'));
}

TEST_CASE("A switch of consoles asks the program that has the active one") {
    const Card card;
    const os::Descriptor first = open_console("/dev/tty0");
    REQUIRE(ask_number(first.get(), VT_OPENQRY) == 2);
    const os::Descriptor second = open_console("/dev/tty2");
    CHECK(ask_number(first.get(), VT_OPENQRY) == 3);
    CHECK(error_from(::ioctl(first.get(), VT_DISALLOCATE, 2)) == EBUSY);
    CHECK(error_from(::ioctl(first.get(), VT_ACTIVATE, 64)) == ENXIO);

    sigset_t signals{};
    ::sigaddset(&signals, SIGUSR1);
    ::sigaddset(&signals, SIGUSR2);
    ::sigprocmask(SIG_BLOCK, &signals, nullptr);
    const auto next_signal = [&] { return ::sigwaitinfo(&signals, nullptr); };
    vt_mode mode{.mode = VT_PROCESS, .relsig = SIGUSR1, .acqsig = SIGUSR2};
    REQUIRE(::ioctl(second.get(), VT_SETMODE, &mode) == 0);
    REQUIRE(::ioctl(second.get(), VT_ACTIVATE, 2) == 0);
    CHECK(next_signal() == SIGUSR2);
    CHECK(read_after(first, {"type", "a\n"}).empty());
    CHECK(read_after(second, {"key", "shift"}) == "a\n");

    os::ChildProcess waiter([&] { return ::ioctl(first.get(), VT_WAITACTIVE, 1); });
    for (const int agrees : {0, 1}) {
        CHECK_FALSE(waiter.wait_for(20ms));
        REQUIRE(::ioctl(first.get(), VT_ACTIVATE, 1) == 0);
        CHECK(next_signal() == SIGUSR1);
        CHECK(active_console_number() == 2);
        REQUIRE(::ioctl(second.get(), VT_RELDISP, agrees) == 0);
    }
    CHECK(waiter.wait() == 0);
}

TEST_CASE("A program that dies with its console keeps no one from another") {
    const Card card;
    const os::Descriptor console = open_console("/dev/tty1");
    REQUIRE(os::ChildProcess([&] {
                vt_mode mode{.mode = VT_PROCESS, .relsig = SIGUSR1};
                return ::ioctl(console.get(), KDSETMODE, KD_GRAPHICS) |
                       ::ioctl(console.get(), VT_SETMODE, &mode);
            }).wait() == 0);
    REQUIRE(::ioctl(console.get(), VT_ACTIVATE, 5) == 0);
    CHECK(active_console_number() == 5);
    CHECK(ask_number(console.get(), KDGETMODE) == KD_TEXT);
}

TEST_CASE(
    "The console answers for standard input and for a terminal, and becomes /dev/tty once opened") {
    const Card card;
    ::setsid();
    int master = -1, slave = -1;
    REQUIRE(::openpty(&master, &slave, nullptr, nullptr, nullptr) == 0);
    REQUIRE(::ioctl(STDIN_FILENO, KDSETMODE, KD_GRAPHICS) == 0);
    CHECK(ask_number(slave, KDGETMODE) == KD_GRAPHICS);
    CHECK(error_from(::ioctl(open_console("/dev/null").get(), KDSETMODE, KD_TEXT)) == ENOTTY);

    CHECK(error_from(::open("/dev/tty", O_RDWR)) == ENXIO);
    CHECK(ask_number(open_console("/dev/tty1").get(), KDGETMODE) == KD_GRAPHICS);
    CHECK(ask_number(open_console("/dev/tty").get(), KDGETMODE) == KD_GRAPHICS);
    CHECK(error_from(::access("/dev/vcsa1", F_OK)) == ENOENT);
}

TEST_CASE("A trace names the ioctls of screens, consoles and input devices") {
    const Card card;
    Command trace({devmap_tool, "trace"});
    REQUIRE(trace.prints("tracing"));
    std::array<char, 256> answer{};
    ::ioctl(open_console("/dev/fb0").get(), FBIOGET_VSCREENINFO, answer.data());
    ::ioctl(open_console("/dev/tty0").get(), VT_GETSTATE, answer.data());
    ::ioctl(open_console("/dev/input/event1").get(), EVIOCGBIT(EV_ABS, 8), answer.data());
    CHECK(trace.prints(" command=0x4600 request=FBIOGET_VSCREENINFO result=0"));
    CHECK(trace.prints(" request=VT_GETSTATE "));
    CHECK(trace.prints(" request=EVIOCGBIT "));
}

} // namespace
} // namespace devmap::test
