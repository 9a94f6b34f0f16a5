// Memory straight from the kernel. The library never calls malloc: it runs in signal handlers, and
// inside the munmap calls of allocators.
#pragma once

#include "libdevmap/os/syscall.h"

#include <span>
#include <utility>

#include <sys/mman.h>

namespace devmap::client {

/// Null if there is none.
inline std::byte* map_pages(std::size_t size) {
    const long address = os::system_call(SYS_mmap, nullptr, size, PROT_READ | PROT_WRITE,
                                         MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return address < 0 ? nullptr : reinterpret_cast<std::byte*>(address);
}

class Scratch {
public:
    explicit Scratch(std::size_t size) : data_(map_pages(size)), size_(size) {}
    Scratch(const Scratch&) = delete;
    Scratch& operator=(const Scratch&) = delete;
    ~Scratch() {
        if (data_ != nullptr)
            os::system_call(SYS_munmap, data_, size_);
    }

    explicit operator bool() const { return data_ != nullptr; }
    std::span<std::byte> bytes() const { return {data_, size_}; }

private:
    std::byte* data_;
    std::size_t size_;
};

} // namespace devmap::client
