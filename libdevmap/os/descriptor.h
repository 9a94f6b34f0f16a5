#pragma once

#include "libdevmap/os/syscall.h"

#include <utility>

namespace devmap::os {

/// Owns a file descriptor. Made from a failed system_call, it holds the error instead.
class Descriptor {
public:
    constexpr Descriptor() = default;
    explicit Descriptor(long number) : number_(static_cast<int>(number)) {}
    Descriptor(Descriptor&& other) noexcept : number_(other.release()) {}
    Descriptor& operator=(Descriptor&& other) noexcept {
        const Descriptor old(std::exchange(number_, other.release()));
        return *this;
    }
    ~Descriptor() {
        if (*this)
            system_call(SYS_close, number_);
    }

    explicit operator bool() const { return number_ >= 0; }
    int get() const { return number_; }
    int error() const { return *this ? 0 : -number_; }
    int release() { return std::exchange(number_, -EBADF); }
    void reset() { *this = Descriptor(); }

private:
    int number_ = -EBADF;
};

} // namespace devmap::os
