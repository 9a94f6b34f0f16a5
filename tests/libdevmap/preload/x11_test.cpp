// An X server and a VNC server on the card. They run only if $DEVMAP_TEST_X11 is set.
//
// Such programs like to take over the machine's console. These are unprivileged, have a session of
// their own with no terminal, and listen on nothing but a Unix socket or the loopback address.
#include "libdevmap/os/descriptor.h"
#include "tests/libdevmap/preload/rig.h"

#include <csignal>
#include <cstdlib>

#include <arpa/inet.h>

namespace devmap::test {
namespace {

void leave_terminal() {
    ::setsid();
}

/// Programs leave anything in a pixel's fourth byte.
std::string colours_of(std::string pixels) {
    for (std::size_t at = 3; at < pixels.size(); at += 4)
        pixels[at] = '\0';
    return pixels;
}

/// Left to itself, it would prefer a machine's real graphics card.
constexpr const char* xorg_configuration = R"(
Section "ServerFlags"
    Option "AutoAddGPU" "false"
EndSection
Section "Device"
    Identifier "card"
    Driver "fbdev"
EndSection
)";

TEST_CASE("Xorg draws on the screen with its fbdev driver", "[uffd][mprotect]") {
    need_optional("Xorg");
    need("xsetroot");
    const Card card;
    const std::string configuration = scratch_path("xorg.conf");
    write_file(configuration, xorg_configuration);
    const std::string display = ":" + std::to_string(1000 + ::getpid() % 50'000);
    Command server(
        redirected({"Xorg", display, "-config", configuration, "-logfile", scratch_path("xorg.log"),
                    "-nolisten", "tcp", "-noreset", "-nocursor", "-displayfd", "1"}),
        {}, leave_terminal);
    REQUIRE(eventually([&] { return !server.out().empty() || server.has_ended(); }));
    REQUIRE_FALSE(server.has_ended());

    // Lines on every fifth column and seventh row.
    CHECK(
        run({"xsetroot", "-display", display, "-mod", "5", "7", "-fg", "#616263", "-bg", "#313233"})
            .exit_code == 0);
    std::string expected;
    for (int y = 0; y < screen_height; ++y) {
        for (int x = 0; x < screen_width; ++x)
            expected.append(x % 16 % 5 == 0 || y % 16 % 7 == 0 ? "cba" : "321", 4);
    }
    CHECK(eventually([&] { return colours_of(card.peek(screen_bytes)) == expected; }));
    server.signal(SIGTERM);
    CHECK(server.wait().exit_code == 0);
}

/// As little of a VNC viewer as will fetch the screen, in the server's own pixel format.
class Viewer {
public:
    explicit Viewer(std::uint16_t port) : socket_(::socket(AF_INET, SOCK_STREAM, 0)) {
        const sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
        REQUIRE(::connect(socket_.get(), reinterpret_cast<const sockaddr*>(&address),
                          sizeof address) == 0);
        send("RFB 003.003\n");
        receive(12);
        constexpr std::size_t no_password = 1;
        REQUIRE(receive_number(4) == no_password);
        send({1}); // Other viewers may stay.
        REQUIRE(receive_number(2) == screen_width);
        REQUIRE(receive_number(2) == screen_height);
        receive(16);                // The pixel format.
        receive(receive_number(4)); // The name.
    }

    std::string fetch_screen() {
        send({3, 0, 0, 0, 0, 0, screen_width >> 8, static_cast<char>(screen_width & 255),
              screen_height >> 8, static_cast<char>(screen_height & 255)});
        std::string screen(screen_bytes, '\0');
        REQUIRE(receive_number(1) == 0); // An update.
        receive(1);                      // Padding.
        for (std::size_t rectangles = receive_number(2); rectangles > 0; --rectangles) {
            const std::size_t left = receive_number(2);
            const std::size_t top = receive_number(2);
            const std::size_t row_size = receive_number(2) * 4;
            const std::size_t bottom = top + receive_number(2);
            REQUIRE(receive_number(4) == 0); // Raw pixels.
            for (std::size_t y = top; y < bottom; ++y)
                screen.replace((y * screen_width + left) * 4, row_size, receive(row_size));
        }
        return colours_of(screen);
    }

private:
    void send(const std::string& bytes) {
        REQUIRE(::write(socket_.get(), bytes.data(), bytes.size()) == std::ssize(bytes));
    }

    std::string receive(std::size_t length) {
        std::string bytes(length, '\0');
        REQUIRE(::recv(socket_.get(), bytes.data(), length, MSG_WAITALL) == std::ssize(bytes));
        return bytes;
    }

    std::size_t receive_number(std::size_t length) {
        std::size_t number = 0;
        for (const char byte : receive(length))
            number = number << 8 | static_cast<unsigned char>(byte);
        return number;
    }

    os::Descriptor socket_;
};

TEST_CASE("x11vnc shows the screen as it changes", "[uffd][mprotect]") {
    need_optional("x11vnc");
    const Card card;
    Command server(redirected({"x11vnc", "-rawfb", "map:/dev/fb0@320x240x32", "-listen",
                               "127.0.0.1", "-no6", "-noipv6", "-rfbportv6", "-1", "-viewonly",
                               "-nocursor", "-nopw", "-norc", "-quiet"}),
                   {"DISPLAY"}, leave_terminal);
    REQUIRE(server.prints("PORT="));
    Viewer viewer(std::stoi(server.out().substr(server.out().find("PORT=") + 5)));
    for (const unsigned seed : {1, 2}) {
        const std::string shown = colours_of(noise(screen_bytes, seed));
        card.poke(shown);
        CHECK(eventually([&] { return viewer.fetch_screen() == shown; }));
    }
}

} // namespace
} // namespace devmap::test
