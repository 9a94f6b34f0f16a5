// Colour and progress, which appear only where a person is watching.
#pragma once

#include <cstdio>
#include <string>
#include <string_view>

namespace devmap::tools {

enum class Colour { bold = 1, dim = 2, red = 31, green = 32, yellow = 33 };

/// Whether the stream is a terminal that understands escape sequences.
bool is_terminal(std::FILE* stream);

/// `text` in colour if it is bound for a terminal and $NO_COLOR is not set, otherwise unchanged.
std::string paint(std::FILE* stream, Colour colour, std::string_view text);

/// One line on standard error that is rewritten in place, and erased with this object.
class ProgressLine {
public:
    ProgressLine() = default;
    ProgressLine(const ProgressLine&) = delete;
    ProgressLine& operator=(const ProgressLine&) = delete;
    ~ProgressLine() { erase(); }

    void show(std::string_view text);
    void erase() noexcept;

private:
    bool shown_ = false;
};

} // namespace devmap::tools
