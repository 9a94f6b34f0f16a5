#pragma once

#include <array>
#include <cerrno>
#include <cstddef>
#include <type_traits>

#include <sys/syscall.h>
#include <unistd.h>

namespace devmap::os {

using Arguments = std::array<long, 6>;

/// Makes a system call and returns its result, or the negated errno, leaving errno as it was.
/// Code that runs inside clients calls the kernel this way because libc's functions may be wrapped,
/// by us among others, and are cancellation points.
inline long system_call(long number, const Arguments& arguments) {
    // Copied first, since a sanitizer's check of a load would clobber the registers below.
    const long a = arguments[0], b = arguments[1], c = arguments[2];
    const long d = arguments[3], e = arguments[4], f = arguments[5];
#if defined(__x86_64__)
    register long r10 asm("r10") = d;
    register long r8 asm("r8") = e;
    register long r9 asm("r9") = f;
    asm volatile("syscall"
                 : "+a"(number)
                 : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                 : "rcx", "r11", "memory");
    return number;
#elif defined(__aarch64__)
    register long x8 asm("x8") = number;
    register long x0 asm("x0") = a;
    register long x1 asm("x1") = b;
    register long x2 asm("x2") = c;
    register long x3 asm("x3") = d;
    register long x4 asm("x4") = e;
    register long x5 asm("x5") = f;
    asm volatile("svc 0"
                 : "+r"(x0)
                 : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5)
                 : "memory");
    return x0;
#else
#error "devmap runs on x86-64 and aarch64"
#endif
}

template <typename... Words>
Arguments arguments_of(Words... words) {
    return {(long)words...};
}

template <typename... Words>
long system_call(long number, Words... words)
    requires(!std::is_same_v<Words, Arguments> && ...)
{
    return system_call(number, arguments_of(words...));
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
