// Owners of what the client library hands out. They throw a message for the user on failure.
#pragma once

#include "libdevmap/os/descriptor.h"

#include <cstddef>
#include <string>

#include <sys/types.h>

namespace devmap::tools {

/// Opens a node of the daemon at $DEVMAP_SOCKET. `access` is O_RDONLY, O_WRONLY or O_RDWR.
os::Descriptor open_node(const std::string& name, int access);

class Mapping {
public:
    /// The arguments are those of mmap.
    Mapping(std::size_t length, int protection, int flags, const os::Descriptor& node,
            off_t offset);
    Mapping(const Mapping&) = delete;
    Mapping& operator=(const Mapping&) = delete;
    ~Mapping() { unmap_front(length_); }

    /// Where the mapping began, even if its front has gone since.
    template <typename T>
    T* as() const {
        return reinterpret_cast<T*>(address_);
    }
    /// Unmaps what is left of the first `length` bytes.
    void unmap_front(std::size_t length) noexcept;

private:
    std::byte* address_;
    std::size_t length_;
    std::size_t unmapped_ = 0;
};

} // namespace devmap::tools
