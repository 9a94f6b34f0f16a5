// Memory straight from the kernel. The library never calls malloc: it runs in signal handlers, and
// inside the munmap calls of allocators.
#pragma once

#include "libdevmap/os/syscall.h"

#include <algorithm>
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

/// An array that grows, for trivial types. It is meant for static storage, and never frees its
/// memory.
template <typename T>
class Growing {
public:
    std::span<T> items() const { return {items_, count_}; }
    void clear() { count_ = 0; }
    /// Puts the last item in its place.
    void remove(std::size_t index) { items_[index] = items_[--count_]; }

    /// Returns false if there is no memory.
    bool add(const T& item) {
        if ((count_ + 1) * sizeof item > room_) {
            const std::size_t more = std::max(2 * room_, os::page_size());
            auto* larger = reinterpret_cast<T*>(map_pages(more));
            if (larger == nullptr)
                return false;
            std::copy_n(items_, count_, larger);
            os::system_call(SYS_munmap, std::exchange(items_, larger), std::exchange(room_, more));
        }
        items_[count_++] = item;
        return true;
    }

private:
    T* items_ = nullptr;
    std::size_t count_ = 0;
    std::size_t room_ = 0; ///< Bytes.
};

} // namespace devmap::client
