#pragma once

#include <cerrno>
#include <string>
#include <system_error>

namespace devmap::os {

/// Reports a failed system call. `what` says what could not be done: "cannot open x".
[[noreturn]] inline void fail(const std::string& what, int error = errno) {
    throw std::system_error(error, std::generic_category(), what);
}

} // namespace devmap::os
