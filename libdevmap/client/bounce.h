// A mapping as the buffer of a system call.
//
// The kernel does not wait for an invalid page: it fails with EFAULT, perhaps after it has taken
// the data from a pipe or a socket. And a page can become invalid at any moment. So the kernel gets
// ordinary memory, and this thread does the copying, and takes the faults.
#pragma once

#include "libdevmap/client/scratch.h"

#include <span>

#include <sys/uio.h>

namespace devmap::client {

/// Each value is the protection of which the program's buffer needs a bit.
enum class Direction { from_program = PROT_READ | PROT_WRITE, to_program = PROT_WRITE };

using Parts = std::span<const iovec>;

/// Empty for an array that the kernel will turn down.
Parts parts_of(const iovec* parts, std::size_t count);
bool touches_device(Parts parts);

/// Ordinary memory in the place of some parts of a buffer. It ends where they stop being
/// accessible, so that the call is cut short there, as it would have been.
class Bounce {
public:
    Bounce(Parts parts, Direction direction);

    /// 0, or why there is nothing to transfer.
    int error() const;
    iovec* buffer() { return &buffer_; }
    /// Takes the result of the system call, and passes it on.
    ssize_t finish(ssize_t result) const;

private:
    void copy(std::size_t length) const;

    Parts parts_;
    Direction direction_;
    iovec buffer_;
    client::Scratch memory_;
};

/// Returns `transfer(parts, count)`, for these parts or for one in their place.
template <typename Count>
ssize_t with_parts(const iovec* parts, Count count, Direction direction, auto transfer) {
    const Parts all = parts_of(parts, static_cast<std::size_t>(count));
    if (!touches_device(all))
        return transfer(parts, count);
    Bounce bounce(all, direction);
    if (bounce.error() != 0) {
        errno = bounce.error();
        return -1;
    }
    return bounce.finish(transfer(bounce.buffer(), 1));
}

/// Returns `transfer(buffer, length)`, for this buffer or for one in its place.
ssize_t with_buffer(const void* buffer, std::size_t length, Direction direction, auto transfer) {
    const iovec whole{const_cast<void*>(buffer), length};
    return with_parts(&whole, 1, direction, [&transfer](const iovec* part, int /*one*/) {
        return transfer(part->iov_base, part->iov_len);
    });
}

} // namespace devmap::client
