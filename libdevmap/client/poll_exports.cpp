// The wrappers of poll, select and epoll_ctl.
#include "libdevmap/client/masks.h"
#include "libdevmap/client/node.h"
#include "libdevmap/client/polling.h"
#include "libdevmap/client/wrapper.h"

#include <sys/epoll.h>

namespace devmap::client {
namespace {

/// A time-out that we may change.
class Timeout {
public:
    Timeout() = default;
    Timeout(time_t seconds, long nanoseconds) : time_(timespec{seconds, nanoseconds}) {}
    explicit Timeout(const timespec* given) {
        if (given != nullptr && may_hold_nodes())
            time_ = *given;
    }
    timespec* get() { return time_ ? &*time_ : nullptr; }

private:
    std::optional<timespec> time_;
};

} // namespace

DEVMAP_EXPORT int poll(pollfd* wishes, nfds_t count, int milliseconds) {
    Timeout timeout = milliseconds < 0
                          ? Timeout()
                          : Timeout(milliseconds / 1000, milliseconds % 1000 * 1'000'000L);
    const auto ready = poll_nodes(wishes, count, timeout.get(), nullptr);
    return ready ? as_libc_result<int>(*ready) : DEVMAP_NEXT(poll)(wishes, count, milliseconds);
}

DEVMAP_EXPORT int ppoll(pollfd* wishes, nfds_t count, const timespec* timeout,
                        const sigset_t* mask) {
    const WaitingMask waiting(mask);
    const auto ready = poll_nodes(wishes, count, Timeout(timeout).get(), waiting.get());
    return ready ? as_libc_result<int>(*ready)
                 : DEVMAP_NEXT(ppoll)(wishes, count, timeout, waiting.get());
}

DEVMAP_EXPORT int __poll_chk(pollfd* wishes, nfds_t count, int timeout, size_t capacity) {
    check_fortified_length(count, capacity / sizeof *wishes);
    return poll(wishes, count, timeout);
}

DEVMAP_EXPORT int __ppoll_chk(pollfd* wishes, nfds_t count, const timespec* timeout,
                              const sigset_t* mask, size_t capacity) {
    check_fortified_length(count, capacity / sizeof *wishes);
    return ppoll(wishes, count, timeout, mask);
}

DEVMAP_EXPORT int select(int limit, fd_set* to_read, fd_set* to_write, fd_set* exceptional,
                         timeval* given) {
    constexpr long million = 1'000'000;
    Timeout timeout;
    if (given != nullptr)
        timeout = {given->tv_sec + given->tv_usec / million, given->tv_usec % million * 1000};
    const auto ready = select_nodes(limit, to_read, to_write, exceptional, timeout.get(), nullptr);
    if (!ready)
        return DEVMAP_NEXT(select)(limit, to_read, to_write, exceptional, given);
    if (given != nullptr)
        *given = {timeout.get()->tv_sec, timeout.get()->tv_nsec / 1000};
    return as_libc_result<int>(*ready);
}

DEVMAP_EXPORT int pselect(int limit, fd_set* to_read, fd_set* to_write, fd_set* exceptional,
                          const timespec* timeout, const sigset_t* mask) {
    const WaitingMask waiting(mask);
    const auto ready =
        select_nodes(limit, to_read, to_write, exceptional, Timeout(timeout).get(), waiting.get());
    return ready ? as_libc_result<int>(*ready)
                 : DEVMAP_NEXT(pselect)(limit, to_read, to_write, exceptional, timeout,
                                        waiting.get());
}

/// The kernel watches the node's socket. The daemon has only to know which events matter.
DEVMAP_EXPORT int epoll_ctl(int set, int operation, int descriptor, epoll_event* event) noexcept {
    const auto node = node_of(descriptor);
    if (!node)
        return DEVMAP_NEXT(epoll_ctl)(set, operation, descriptor, event);
    if (operation != EPOLL_CTL_DEL && event != nullptr && poll_node(*node, event->events) == -EPERM)
        return fail(EPERM);
    return as_libc_result<int>(os::system_call(SYS_epoll_ctl, set, operation, descriptor, event));
}

} // namespace devmap::client
