#include "tools/devmap/shared/terminal.h"

#include <fmt/core.h>

#include <cstdlib>
#include <utility>

#include <unistd.h>

namespace devmap::tools {
namespace {

constexpr const char* erase_line = "\r\033[K";

std::string_view environment(const char* name) {
    const char* value = std::getenv(name);
    return value ? value : "";
}

} // namespace

bool is_terminal(std::FILE* stream) {
    return ::isatty(::fileno(stream)) && environment("TERM") != "dumb";
}

std::string paint(std::FILE* stream, Colour colour, std::string_view text) {
    if (!is_terminal(stream) || !environment("NO_COLOR").empty())
        return std::string(text);
    return fmt::format("\033[{}m{}\033[0m", static_cast<int>(colour), text);
}

void ProgressLine::show(std::string_view text) {
    shown_ = is_terminal(stderr);
    if (shown_)
        fmt::print(stderr, "{}{}", erase_line, text);
}

void ProgressLine::erase() noexcept {
    if (std::exchange(shown_, false))
        std::fputs(erase_line, stderr);
}

} // namespace devmap::tools
