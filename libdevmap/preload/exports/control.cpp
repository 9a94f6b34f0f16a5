// ioctl, fcntl and their kin, and the calls by which a program could take the library's own
// descriptors away. To the program those look closed.
#include "libdevmap/client/node_locks.h"
#include "libdevmap/preload/console.h"
#include "libdevmap/preload/descriptors.h"
#include "libdevmap/preload/wrapper.h"

#include <climits>
#include <cstdarg>

#include <fcntl.h>
#include <sys/ioctl.h>

namespace devmap::preload {
namespace {

using client::is_private_descriptor;

/// Linux answers these for any file, without asking its driver.
bool is_about_descriptor(unsigned command) {
    return command == FIOCLEX || command == FIONCLEX || command == FIONBIO;
}

/// Returns 0 or an errno.
int make_way(int from, int to) {
    if (is_private_descriptor(from))
        return EBADF;
    if (from != to && os::system_call(SYS_fcntl, from, F_GETFD) >= 0)
        client::before_closing(to);
    return is_private_descriptor(to) ? client::vacate_private_descriptor(to) : 0;
}

} // namespace

DEVMAP_EXPORT int ioctl(int descriptor, unsigned long request, ...) noexcept {
    va_list arguments;
    va_start(arguments, request);
    void* argument = va_arg(arguments, void*);
    va_end(arguments);
    // The kernel takes 32 bits, so a request that has passed through an int still works.
    const auto command = static_cast<unsigned>(request);
    if (const auto node = is_about_descriptor(command) ? std::nullopt : node_of(descriptor))
        return as_libc_result<int>(control_any_node(*node, command, argument));
    if (const auto result = divert_to_console(descriptor, command, argument))
        return as_libc_result<int>(*result);
    return DEVMAP_NEXT(ioctl)(descriptor, request, argument);
}

DEVMAP_EXPORT int fcntl(int descriptor, int command, ...) {
    va_list arguments;
    va_start(arguments, command);
    void* argument = va_arg(arguments, void*);
    va_end(arguments);
    if (is_private_descriptor(descriptor))
        return fail(EBADF);
    if (const auto locked =
            client::intercept_lock_call(SYS_fcntl, os::arguments_of(descriptor, command, argument)))
        return as_libc_result<int>(*locked);
    const int result = DEVMAP_NEXT(fcntl)(descriptor, command, argument);
    const auto node = command == F_GETFL && result >= 0 ? node_of(descriptor) : std::nullopt;
    return node ? (result & ~O_ACCMODE) | node->access_mode : result;
}
DEVMAP_ALIAS(fcntl64, fcntl);
DEVMAP_ALIAS(__fcntl, fcntl);

// A write to a node has reached the driver by the time it returns.

DEVMAP_EXPORT int fsync(int descriptor) {
    return node_of(descriptor) ? 0 : DEVMAP_NEXT(fsync)(descriptor);
}

DEVMAP_EXPORT int fdatasync(int descriptor) {
    return node_of(descriptor) ? 0 : DEVMAP_NEXT(fdatasync)(descriptor);
}

DEVMAP_EXPORT int dup2(int from, int to) noexcept {
    const int error = make_way(from, to);
    return error != 0 ? fail(error) : DEVMAP_NEXT(dup2)(from, to);
}

DEVMAP_EXPORT int dup3(int from, int to, int flags) noexcept {
    const int error = make_way(from, to);
    return error != 0 ? fail(error) : DEVMAP_NEXT(dup3)(from, to, flags);
}

DEVMAP_EXPORT int close(int descriptor) {
    client::before_closing(descriptor);
    return is_private_descriptor(descriptor) ? fail(EBADF) : DEVMAP_NEXT(close)(descriptor);
}
DEVMAP_ALIAS(__close, close);

DEVMAP_EXPORT int close_range(unsigned first, unsigned last, int flags) noexcept {
    for (auto ours = client::next_private_descriptor(first); ours && *ours <= last;
         ours = client::next_private_descriptor(first)) {
        if (first < *ours && DEVMAP_NEXT(close_range)(first, *ours - 1, flags) != 0)
            return -1;
        if (*ours == last)
            return 0;
        first = *ours + 1;
    }
    const int result = DEVMAP_NEXT(close_range)(first, last, flags);
    client::after_closing();
    return result;
}

DEVMAP_EXPORT void closefrom(int lowest) noexcept {
    auto first = static_cast<unsigned>(std::max(lowest, 0));
    // One by one, since close_range may be missing or denied. Ours are among the first few hundred.
    while (const auto ours = client::next_private_descriptor(first)) {
        for (unsigned number = first; number < *ours; ++number)
            os::system_call(SYS_close, number);
        first = *ours + 1;
    }
    DEVMAP_NEXT(closefrom)(static_cast<int>(first));
    client::after_closing();
}

} // namespace devmap::preload
