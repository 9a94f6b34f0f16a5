// Reading, writing and seeking. The descriptor may be a node, and the buffer may be a mapping.
#include "libdevmap/preload/descriptors.h"
#include "libdevmap/preload/wrapper.h"

#include <fcntl.h>
#include <sys/random.h>
#include <sys/sendfile.h>

namespace devmap::preload {
namespace {

using enum Direction;
using client::at_position;
using client::Offset;
using client::transfer_node;

ssize_t transfer(int descriptor, const void* buffer, std::size_t length, Offset offset,
                 Direction direction, auto transfer_other) {
    const iovec whole{const_cast<void*>(buffer), length};
    if (const auto node = node_of(descriptor))
        return as_libc_result<ssize_t>(transfer_node(*node, &whole, 1, offset, direction));
    return with_buffer(buffer, length, direction, transfer_other);
}

ssize_t transfer_parts(int descriptor, const iovec* parts, int count, Offset offset,
                       Direction direction, auto transfer_other) {
    if (const auto node = node_of(descriptor))
        return as_libc_result<ssize_t>(transfer_node(*node, parts, count, offset, direction));
    return with_parts(parts, count, direction, transfer_other);
}

/// A device takes none of the v2 calls' flags but one.
ssize_t transfer_parts_v2(auto* next, int descriptor, const iovec* parts, int count, off_t offset,
                          int flags, Direction direction) {
    if ((flags & ~RWF_HIPRI) != 0 && node_of(descriptor))
        return fail(EOPNOTSUPP);
    return transfer_parts(
        descriptor, parts, count, client::offset_of_v2(offset), direction,
        [=](const iovec* used, int n) { return next(descriptor, used, n, offset, flags); });
}

} // namespace

DEVMAP_EXPORT ssize_t read(int descriptor, void* buffer, size_t length) {
    return transfer(descriptor, buffer, length, at_position, to_program,
                    [=](void* into, size_t n) { return DEVMAP_NEXT(read)(descriptor, into, n); });
}
DEVMAP_ALIAS(__read, read);

DEVMAP_EXPORT ssize_t write(int descriptor, const void* buffer, size_t length) {
    return transfer(descriptor, buffer, length, at_position, from_program,
                    [=](void* from, size_t n) { return DEVMAP_NEXT(write)(descriptor, from, n); });
}
DEVMAP_ALIAS(__write, write);

DEVMAP_EXPORT ssize_t pread(int descriptor, void* buffer, size_t length, off_t offset) {
    return transfer(descriptor, buffer, length, offset, to_program, [=](void* into, size_t n) {
        return DEVMAP_NEXT(pread)(descriptor, into, n, offset);
    });
}
DEVMAP_ALIAS(pread64, pread);
DEVMAP_ALIAS(__pread64, pread);

DEVMAP_EXPORT ssize_t pwrite(int descriptor, const void* buffer, size_t length, off_t offset) {
    return transfer(descriptor, buffer, length, offset, from_program, [=](void* from, size_t n) {
        return DEVMAP_NEXT(pwrite)(descriptor, from, n, offset);
    });
}
DEVMAP_ALIAS(pwrite64, pwrite);
DEVMAP_ALIAS(__pwrite64, pwrite);

DEVMAP_EXPORT ssize_t __read_chk(int descriptor, void* buffer, size_t length, size_t capacity) {
    check_fortified_length(length, capacity);
    return read(descriptor, buffer, length);
}

DEVMAP_EXPORT ssize_t __pread_chk(int descriptor, void* buffer, size_t length, off_t offset,
                                  size_t capacity) {
    check_fortified_length(length, capacity);
    return pread(descriptor, buffer, length, offset);
}
DEVMAP_ALIAS(__pread64_chk, __pread_chk);

DEVMAP_EXPORT ssize_t readv(int descriptor, const iovec* parts, int count) {
    return transfer_parts(
        descriptor, parts, count, at_position, to_program,
        [=](const iovec* into, int n) { return DEVMAP_NEXT(readv)(descriptor, into, n); });
}

DEVMAP_EXPORT ssize_t writev(int descriptor, const iovec* parts, int count) {
    return transfer_parts(
        descriptor, parts, count, at_position, from_program,
        [=](const iovec* from, int n) { return DEVMAP_NEXT(writev)(descriptor, from, n); });
}

DEVMAP_EXPORT ssize_t preadv(int descriptor, const iovec* parts, int count, off_t offset) {
    return transfer_parts(
        descriptor, parts, count, offset, to_program,
        [=](const iovec* into, int n) { return DEVMAP_NEXT(preadv)(descriptor, into, n, offset); });
}
DEVMAP_ALIAS(preadv64, preadv);

DEVMAP_EXPORT ssize_t pwritev(int descriptor, const iovec* parts, int count, off_t offset) {
    return transfer_parts(descriptor, parts, count, offset, from_program,
                          [=](const iovec* from, int n) {
                              return DEVMAP_NEXT(pwritev)(descriptor, from, n, offset);
                          });
}
DEVMAP_ALIAS(pwritev64, pwritev);

DEVMAP_EXPORT ssize_t preadv2(int descriptor, const iovec* parts, int count, off_t offset,
                              int flags) {
    return transfer_parts_v2(DEVMAP_NEXT(preadv2), descriptor, parts, count, offset, flags,
                             to_program);
}
DEVMAP_ALIAS(preadv64v2, preadv2);

DEVMAP_EXPORT ssize_t pwritev2(int descriptor, const iovec* parts, int count, off_t offset,
                               int flags) {
    return transfer_parts_v2(DEVMAP_NEXT(pwritev2), descriptor, parts, count, offset, flags,
                             from_program);
}
DEVMAP_ALIAS(pwritev64v2, pwritev2);

DEVMAP_EXPORT ssize_t getrandom(void* buffer, size_t length, unsigned flags) {
    return with_buffer(buffer, length, to_program, [=](void* into, size_t n) {
        return DEVMAP_NEXT(getrandom)(into, n, flags);
    });
}

DEVMAP_EXPORT off_t lseek(int descriptor, off_t offset, int whence) noexcept {
    if (const auto node = node_of(descriptor))
        return as_libc_result<off_t>(client::seek_node(*node, offset, whence));
    return DEVMAP_NEXT(lseek)(descriptor, offset, whence);
}
DEVMAP_ALIAS(lseek64, lseek);
DEVMAP_ALIAS(__lseek, lseek);

// Linux cannot splice a frame buffer either. Programs take EINVAL as the cue to read and write.
// copy_file_range says the same of any socket, unasked.

DEVMAP_EXPORT ssize_t sendfile(int to, int from, off_t* offset, size_t length) noexcept {
    return node_of(to) || node_of(from) ? fail(EINVAL)
                                        : DEVMAP_NEXT(sendfile)(to, from, offset, length);
}
DEVMAP_ALIAS(sendfile64, sendfile);

DEVMAP_EXPORT ssize_t splice(int from, off64_t* from_offset, int to, off64_t* to_offset,
                             size_t length, unsigned flags) {
    if (node_of(to) || node_of(from))
        return fail(EINVAL);
    return DEVMAP_NEXT(splice)(from, from_offset, to, to_offset, length, flags);
}

} // namespace devmap::preload
