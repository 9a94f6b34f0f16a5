// The wrappers that only libdevmap.so has. The preload library has fuller ones of the same names.
#include "libdevmap/client/bounce.h"
#include "libdevmap/client/node.h"
#include "libdevmap/client/node_locks.h"
#include "libdevmap/client/pinning.h"
#include "libdevmap/client/wrapper.h"

#include <atomic>
#include <cstdarg>

#include <fcntl.h>
#include <sys/socket.h>

namespace devmap::client {
namespace {

using enum Direction;

constinit std::atomic<bool> has_met_node{false};

ssize_t with_direct_parts(int descriptor, const iovec* parts, int count, Offset offset,
                          Direction direction, auto transfer) {
    if (const auto node = node_of(descriptor))
        return as_libc_result<ssize_t>(transfer_node(*node, parts, count, offset, direction));
    // Direct I/O would pin the pages. Any other read or write faults on them as the kernel allows.
    const bool would_pin =
        touches_device(parts_of(parts, static_cast<std::size_t>(count))) && is_direct(descriptor);
    return would_pin ? with_parts(parts, count, direction, transfer) : transfer(parts, count);
}

ssize_t with_direct_buffer(int descriptor, const void* buffer, std::size_t length, Offset offset,
                           Direction direction, auto transfer) {
    const iovec whole{const_cast<void*>(buffer), length};
    return with_direct_parts(descriptor, &whole, 1, offset, direction,
                             [&transfer](const iovec* part, int /*one*/) {
                                 return transfer(part->iov_base, part->iov_len);
                             });
}

} // namespace

void expect_nodes() {
    has_met_node = true;
}

bool may_hold_nodes() {
    return has_met_node;
}

DEVMAP_EXPORT ssize_t read(int descriptor, void* buffer, size_t length) {
    return with_direct_buffer(
        descriptor, buffer, length, at_position, to_program,
        [=](void* used, size_t n) { return DEVMAP_NEXT(read)(descriptor, used, n); });
}

DEVMAP_EXPORT ssize_t __read_chk(int descriptor, void* buffer, size_t length, size_t capacity) {
    check_fortified_length(length, capacity);
    return read(descriptor, buffer, length);
}

DEVMAP_EXPORT ssize_t pread(int descriptor, void* buffer, size_t length, off_t offset) {
    return with_direct_buffer(
        descriptor, buffer, length, offset, to_program,
        [=](void* used, size_t n) { return DEVMAP_NEXT(pread)(descriptor, used, n, offset); });
}
DEVMAP_ALIAS(pread64, pread);

DEVMAP_EXPORT ssize_t readv(int descriptor, const iovec* parts, int count) {
    return with_direct_parts(
        descriptor, parts, count, at_position, to_program,
        [=](const iovec* used, int n) { return DEVMAP_NEXT(readv)(descriptor, used, n); });
}

DEVMAP_EXPORT ssize_t preadv(int descriptor, const iovec* parts, int count, off_t offset) {
    return with_direct_parts(
        descriptor, parts, count, offset, to_program,
        [=](const iovec* used, int n) { return DEVMAP_NEXT(preadv)(descriptor, used, n, offset); });
}
DEVMAP_ALIAS(preadv64, preadv);

DEVMAP_EXPORT ssize_t preadv2(int descriptor, const iovec* parts, int count, off_t offset,
                              int flags) {
    return with_direct_parts(descriptor, parts, count, offset_of_v2(offset), to_program,
                             [=](const iovec* used, int n) {
                                 return DEVMAP_NEXT(preadv2)(descriptor, used, n, offset, flags);
                             });
}
DEVMAP_ALIAS(preadv64v2, preadv2);

DEVMAP_EXPORT ssize_t write(int descriptor, const void* buffer, size_t length) {
    return with_direct_buffer(
        descriptor, buffer, length, at_position, from_program,
        [=](void* used, size_t n) { return DEVMAP_NEXT(write)(descriptor, used, n); });
}

DEVMAP_EXPORT ssize_t pwrite(int descriptor, const void* buffer, size_t length, off_t offset) {
    return with_direct_buffer(
        descriptor, buffer, length, offset, from_program,
        [=](void* used, size_t n) { return DEVMAP_NEXT(pwrite)(descriptor, used, n, offset); });
}
DEVMAP_ALIAS(pwrite64, pwrite);

DEVMAP_EXPORT ssize_t writev(int descriptor, const iovec* parts, int count) {
    return with_direct_parts(
        descriptor, parts, count, at_position, from_program,
        [=](const iovec* used, int n) { return DEVMAP_NEXT(writev)(descriptor, used, n); });
}

DEVMAP_EXPORT ssize_t pwritev(int descriptor, const iovec* parts, int count, off_t offset) {
    return with_direct_parts(descriptor, parts, count, offset, from_program,
                             [=](const iovec* used, int n) {
                                 return DEVMAP_NEXT(pwritev)(descriptor, used, n, offset);
                             });
}
DEVMAP_ALIAS(pwritev64, pwritev);

DEVMAP_EXPORT ssize_t pwritev2(int descriptor, const iovec* parts, int count, off_t offset,
                               int flags) {
    return with_direct_parts(descriptor, parts, count, offset_of_v2(offset), from_program,
                             [=](const iovec* used, int n) {
                                 return DEVMAP_NEXT(pwritev2)(descriptor, used, n, offset, flags);
                             });
}
DEVMAP_ALIAS(pwritev64v2, pwritev2);

DEVMAP_EXPORT ssize_t send(int socket, const void* buffer, size_t length, int flags) {
    return intercept_pinning_call(SYS_sendto, os::arguments_of(socket, buffer, length, flags))
               ? fail(EFAULT)
               : DEVMAP_NEXT(send)(socket, buffer, length, flags);
}

DEVMAP_EXPORT ssize_t sendto(int socket, const void* buffer, size_t length, int flags,
                             const sockaddr* to, socklen_t size) {
    return intercept_pinning_call(SYS_sendto, os::arguments_of(socket, buffer, length, flags))
               ? fail(EFAULT)
               : DEVMAP_NEXT(sendto)(socket, buffer, length, flags, to, size);
}

DEVMAP_EXPORT ssize_t sendmsg(int socket, const msghdr* message, int flags) {
    return intercept_pinning_call(SYS_sendmsg, os::arguments_of(socket, message, flags))
               ? fail(EFAULT)
               : DEVMAP_NEXT(sendmsg)(socket, message, flags);
}

DEVMAP_EXPORT int fcntl(int descriptor, int command, ...) {
    va_list arguments;
    va_start(arguments, command);
    void* argument = va_arg(arguments, void*);
    va_end(arguments);
    const auto result =
        intercept_lock_call(SYS_fcntl, os::arguments_of(descriptor, command, argument));
    return result ? as_libc_result<int>(*result)
                  : DEVMAP_NEXT(fcntl)(descriptor, command, argument);
}
DEVMAP_ALIAS(fcntl64, fcntl);

DEVMAP_EXPORT int close(int descriptor) {
    before_closing(descriptor);
    return DEVMAP_NEXT(close)(descriptor);
}

DEVMAP_EXPORT int dup2(int from, int to) noexcept {
    const int result = DEVMAP_NEXT(dup2)(from, to);
    after_closing();
    return result;
}

DEVMAP_EXPORT int dup3(int from, int to, int flags) noexcept {
    const int result = DEVMAP_NEXT(dup3)(from, to, flags);
    after_closing();
    return result;
}

} // namespace devmap::client
