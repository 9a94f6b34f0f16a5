#include "tools/devmap/top/full_screen.h"

#include <array>
#include <csignal>
#include <cstdio>

#include <sys/ioctl.h>
#include <unistd.h>

namespace devmap::tools::observe {
namespace {

using Key = FullScreen::Key;

// The other screen, no cursor, and no wrapping, which would scramble a frame drawn during a resize.
constexpr const char* take_over = "\033[?1049h\033[?25l\033[?7l";
constexpr const char* give_back = "\033[?7h\033[?25h\033[?1049l";

constexpr std::array<std::pair<std::string_view, Key>, 11> bindings{{{"q", Key::quit},
                                                                     {"s", Key::sort},
                                                                     {"k", Key::up},
                                                                     {"\033[A", Key::up},
                                                                     {"\033OA", Key::up},
                                                                     {"j", Key::down},
                                                                     {"\033[B", Key::down},
                                                                     {"\033OB", Key::down},
                                                                     {"\033[5~", Key::page_up},
                                                                     {"\033[6~", Key::page_down},
                                                                     {" ", Key::page_down}}};

void send(const char* text) {
    std::fputs(text, stdout);
    std::fflush(stdout);
}

} // namespace

void FullScreen::enter() {
    if (termios mode{}; ::tcgetattr(STDIN_FILENO, &mode) == 0) {
        usual_mode_ = mode;
        mode.c_lflag &= ~static_cast<tcflag_t>(ICANON | ECHO);
        mode.c_cc[VMIN] = 1;
        mode.c_cc[VTIME] = 0;
        ::tcsetattr(STDIN_FILENO, TCSANOW, &mode);
    }
    send(take_over);
}

void FullScreen::leave() {
    send(give_back);
    if (usual_mode_)
        ::tcsetattr(STDIN_FILENO, TCSANOW, &*usual_mode_);
}

void FullScreen::suspend() {
    leave();
    std::raise(SIGSTOP);
    enter();
}

FullScreen::Size FullScreen::size() {
    winsize window{};
    ::ioctl(STDOUT_FILENO, TIOCGWINSZ, &window);
    return window.ws_col != 0 && window.ws_row != 0 ? Size{window.ws_col, window.ws_row}
                                                    : Size{80, 24};
}

void FullScreen::draw(const Lines& lines) {
    // Each line is erased first: afterwards, that would take a full line's last character too.
    std::string frame = "\033[H";
    for (const std::string& line : lines)
        frame += (&line == &lines.front() ? "\033[K" : "\n\033[K") + line;
    send(frame.c_str());
}

int FullScreen::keyboard() const {
    return usual_mode_ ? STDIN_FILENO : -1;
}

std::vector<Key> FullScreen::read_keys() const {
    std::array<char, 256> buffer{};
    const ssize_t size = ::read(keyboard(), buffer.data(), buffer.size());
    if (size <= 0)
        return size < 0 && errno == EINTR ? std::vector<Key>() : std::vector{Key::quit};
    std::vector<Key> keys;
    for (std::string_view rest(buffer.data(), static_cast<std::size_t>(size)); !rest.empty();
         rest.remove_prefix(1)) {
        for (const auto& [sequence, key] : bindings) {
            if (rest.starts_with(sequence))
                keys.push_back(key);
        }
    }
    return keys;
}

} // namespace devmap::tools::observe
