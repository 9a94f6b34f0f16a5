#pragma once

#include "libdevmap/os/descriptor.h"

#include <atomic>
#include <cstdint>

namespace devmap::client {

/// One of the library's descriptors, in a program that does not know of it and may close it or put
/// something else in its place. It is kept at a high number, and checked before each use.
class PrivateDescriptor {
public:
    void adopt(os::Descriptor descriptor);
    /// The same, but it keeps its number.
    void adopt_in_place(os::Descriptor descriptor);
    /// The number, or -1 if it is not ours any more.
    int get() const;
    /// Without a system call, and without the check.
    bool has_number(int number) const { return number_ == number; }
    bool is_set() const { return number_ >= 0; }
    /// Takes another number. Returns 0 or an errno.
    int move();
    void close();

private:
    std::atomic<int> number_{-1};
    std::uint64_t device_ = 0;
    std::uint64_t inode_ = 0;
};

} // namespace devmap::client
