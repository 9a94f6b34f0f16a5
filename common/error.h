#pragma once

#include <cerrno>
#include <string>
#include <system_error>

namespace devmap::os {

/// Reports a failed system call. `what` says what could not be done: "cannot open x".
[[noreturn]] inline void fail(const std::string& what, int error = errno) {
    throw std::system_error(error, std::generic_category(), what);
}

/// The message for the user. std::bad_alloc's own is only its name.
inline const char* message_of(const std::exception& error) {
    return dynamic_cast<const std::bad_alloc*>(&error) != nullptr ? "out of memory" : error.what();
}

} // namespace devmap::os
