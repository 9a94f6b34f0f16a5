#pragma once

#include <cerrno>
#include <cstddef>

#include <sys/syscall.h>
#include <unistd.h>

namespace devmap::os {

/// Makes a system call and returns its result, or the negated errno, leaving errno as it was.
/// Code that runs inside clients calls the kernel this way because libc's functions may be wrapped,
/// by us among others, and are cancellation points.
template <typename... Arguments>
long system_call(long number, Arguments... arguments) {
    const int saved = errno;
    long result = ::syscall(number, (long)arguments...);
    if (result == -1)
        result = -errno;
    errno = saved;
    return result;
}

inline std::size_t page_size() {
    return static_cast<std::size_t>(::getpagesize());
}

/// Wraps to 0 when the result does not fit.
inline std::size_t round_up_to_page(std::size_t size) {
    return (size + page_size() - 1) & ~(page_size() - 1);
}

inline bool is_page_aligned(std::size_t value) {
    return (value & (page_size() - 1)) == 0;
}

} // namespace devmap::os
