// Programs that want a console and input devices, with their default options. They run only if
// $DEVMAP_TEST_X11 is set.
#include "tests/libdevmap/preload/rig.h"
#include "tests/tools/png_file.h"

#include <csignal>
#include <sstream>

#include <pty.h>

namespace devmap::test {
namespace {

const std::string orange("\x00\x80\xff", 3);

/// Runs under strace, unprivileged and with no terminal, so that a failure can do no harm.
class Watched : public Command {
public:
    explicit Watched(const std::string& script)
        : Command(redirected({"strace", "-f", "--seccomp-bpf", "-qq", "-o", "calls", "-e",
                              "trace=open,openat,ioctl", "-e", "signal=none", "sh", "-c",
                              "exec " + script}),
                  {"HOME=.", "DISPLAY", "XDG_RUNTIME_DIR=" + std::string(std::getenv("TMPDIR"))},
                  [] { ::setsid(); }) {}

    void check_that_it_ends_having_kept_to_the_card() {
        CHECK(wait().exit_code == 0);
        std::istringstream calls(read_file("calls"));
        REQUIRE(contains(calls.str(), "openat("));
        for (std::string line; std::getline(calls, line);) {
            for (const char* real : {"\"/dev/tty", "\"/dev/console", "\"/dev/vc", "\"/dev/input",
                                     "\"/dev/psaux", ", VT_", ", KD", ", EVIOC"}) {
                if (contains(line, real))
                    FAIL_CHECK(line);
            }
        }
    }
};

void send_input(Words arguments) {
    arguments.insert(arguments.begin(), {devmap_tool, "input"});
    REQUIRE(run(arguments).exit_code == 0);
}

/// Whether a pixel in the lower part of the screen comes to have that colour.
bool turns(const Card& card, const std::string& colour) {
    return eventually(
        [&] { return card.peek(3, (200 * std::size_t{screen_width} + 100) * 4) == colour; }, 60s);
}

TEST_CASE("A Qt program's button is pressed by a tap, and its field takes text", "[timeout=120]") {
    need_optional("strace");
    const Card card;
    write_file("program", R"(
import sys
from PyQt5.QtWidgets import QApplication, QLineEdit, QPushButton, QVBoxLayout, QWidget
program = QApplication(sys.argv)
window, field, button = QWidget(), QLineEdit(), QPushButton()
button.setStyleSheet("background: #0000ff; border: none; min-height: 170px")
button.clicked.connect(lambda: button.setStyleSheet(button.styleSheet().replace("0000ff", "ff8000")))
button.setFocusPolicy(0)
field.returnPressed.connect(lambda: (print(field.text()), program.quit()))
layout = QVBoxLayout(window)
layout.addWidget(field)
layout.addWidget(button)
window.showFullScreen()
program.exec()
)");
    Watched program("/usr/bin/python3 program -platform linuxfb");
    REQUIRE(turns(card, std::string("\xff\0\0", 3)));
    send_input({"tap", "160", "150"});
    CHECK(turns(card, orange));
    REQUIRE(run({devmap_tool, "screenshot", "pressed.png"}).exit_code == 0);
    CHECK(PngFile("pressed.png").at(100, 200) == 0xff8000);
    send_input({"type", "Hello, Qt!\n"});
    program.check_that_it_ends_having_kept_to_the_card();
    CHECK(program.out() == "Hello, Qt!\n");
}

TEST_CASE("SDL 1.2 draws, and gets a click where the tap was and a key", "[timeout=120]") {
    need_optional("strace");
    const Card card("fbsim,width=640,height=480");
    Watched program(compile(R"(
        #include <SDL/SDL.h>
        int main(void) {
            SDL_Surface* screen = SDL_Init(SDL_INIT_VIDEO) ? NULL : SDL_SetVideoMode(640, 480, 32, 0);
            if (screen == NULL)
                return puts(SDL_GetError());
            SDL_EnableUNICODE(1);
            SDL_FillRect(screen, NULL, 0xff8000);
            SDL_Flip(screen);
            SDL_Event event;
            while (SDL_WaitEvent(&event) && event.type != SDL_MOUSEBUTTONDOWN) {}
            printf("%d,%d ", event.button.x, event.button.y);
            fflush(stdout);
            while (SDL_WaitEvent(&event) && (event.type != SDL_KEYDOWN || !event.key.keysym.unicode)) {}
            putchar(event.key.keysym.unicode);
            SDL_Quit();
        })",
                            {"-lSDL"}));
    REQUIRE(turns(card, orange));
    send_input({"tap", "290", "31"});
    REQUIRE(program.prints(" "));
    send_input({"type", "Q"});
    program.check_that_it_ends_having_kept_to_the_card();
    CHECK(program.out() == "290,31 Q");
}

TEST_CASE("DirectFB draws, and gets a key", "[timeout=120]") {
    need_optional("strace");
    const Card card("fbsim,width=640,height=480");
    Watched program(compile(R"(
        #include <directfb.h>
        #include <unistd.h>
        int main(int count, char** words) {
            IDirectFB* library;
            IDirectFBSurface* screen;
            IDirectFBEventBuffer* events;
            DFBSurfaceDescription wanted = {.flags = DSDESC_CAPS | DSDESC_PIXELFORMAT,
                                            .caps = DSCAPS_PRIMARY, .pixelformat = DSPF_RGB32};
            if (DirectFBInit(&count, &words) || DirectFBCreate(&library) ||
                library->SetCooperativeLevel(library, DFSCL_FULLSCREEN) ||
                library->CreateSurface(library, &wanted, &screen) ||
                library->CreateInputEventBuffer(library, DICAPS_KEYS, DFB_TRUE, &events))
                return 1;
            screen->Clear(screen, 255, 128, 0, 255);
            screen->Flip(screen, NULL, 0);
            DFBInputEvent event = {0};
            while (event.key_symbol != DIKS_ESCAPE && !events->WaitForEvent(events))
                events->GetEvent(events, DFB_EVENT(&event));
            _exit(0); /* Its own shutdown races with its dispatching thread, and can crash. */
        })",
                            {"-I/usr/include/directfb", "-ldirectfb"}));
    REQUIRE(turns(card, orange));
    send_input({"key", "esc"});
    program.check_that_it_ends_having_kept_to_the_card();
}

TEST_CASE("links shows a page, from the user's terminal or from a console", "[timeout=120]") {
    need_optional("links2");
    const Card card;
    write_file("page.html", "<body bgcolor=#ff8000>");
    SECTION("The keys of a console are the card's") {
        Watched program("links2 -g page.html </dev/tty1");
        // A greeting covers the page at first.
        REQUIRE(eventually([&] { return contains(card.peek(screen_bytes), orange); }, 60s));
        send_input({"type", "\nQ"});
        program.check_that_it_ends_having_kept_to_the_card();
    }
    SECTION("A terminal need be no console") {
        int master = -1, slave = -1;
        REQUIRE(::openpty(&master, &slave, nullptr, nullptr, nullptr) == 0);
        Watched program("links2 -g page.html <" + std::string(::ttyname(slave)));
        REQUIRE(eventually([&] { return contains(card.peek(screen_bytes), orange); }, 60s));
        REQUIRE(::write(master, "\rQ", 2) == 2);
        program.check_that_it_ends_having_kept_to_the_card();
    }
}

} // namespace
} // namespace devmap::test
