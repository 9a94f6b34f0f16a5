// The daemon's log, on standard error. Whole lines are escaped, so text from a client or a driver
// can neither forge a line nor drive the terminal.
#pragma once

#include <fmt/core.h>

#include <string>
#include <string_view>

namespace devmap::log {

enum class Level { debug, info, warning, error };

void set_level(Level level);
/// From now on, instead of standard error.
void send_to_syslog();
void write(Level level, std::string_view line);

/// A warning that a client has caused. When there are very many, some are left out.
void complain(const std::string& line);

/// Says that memory has run out, and what follows. It takes none, and is silent for a while
/// afterwards.
void out_of_memory(const char* consequence) noexcept;

/// An exception that nothing could handle. `what` says what has failed.
void failure(const char* what, const std::exception& error) noexcept;

template <typename... Arguments>
void debug(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
    write(Level::debug, fmt::format(format, std::forward<Arguments>(arguments)...));
}

template <typename... Arguments>
void info(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
    write(Level::info, fmt::format(format, std::forward<Arguments>(arguments)...));
}

template <typename... Arguments>
void warning(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
    write(Level::warning, fmt::format(format, std::forward<Arguments>(arguments)...));
}

template <typename... Arguments>
void error(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
    write(Level::error, fmt::format(format, std::forward<Arguments>(arguments)...));
}

} // namespace devmap::log
