#pragma once

#include "common/error.h"

#include <cstdint>
#include <span>

#include <sys/mman.h>

namespace devmap::os {

/// Owns a shared mapping of a file, for reading and writing. No access through it makes a huge
/// page.
class SharedView {
public:
    /// Throws std::system_error.
    SharedView(int file, std::uint64_t offset, std::size_t size) {
        void* address = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file,
                               static_cast<off_t>(offset));
        if (address == MAP_FAILED)
            fail("cannot map device memory");
        ::madvise(address, size, MADV_NOHUGEPAGE);
        pages_ = {static_cast<std::byte*>(address), size};
    }
    SharedView(const SharedView&) = delete;
    SharedView& operator=(const SharedView&) = delete;
    ~SharedView() { ::munmap(pages_.data(), pages_.size()); }

    std::span<std::byte> pages() const { return pages_; }

private:
    std::span<std::byte> pages_;
};

/// Some whole pages of a file.
struct FileRange {
    std::uint64_t offset = 0;
    std::uint64_t length = 0;

    std::uint64_t end() const { return offset + length; }
};

} // namespace devmap::os
