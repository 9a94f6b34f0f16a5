// A device whose driver has no poll routine is always ready. The socket behind a node is always
// writable, but never readable, so we say that for it.
#include "libdevmap/client/masks.h"
#include "libdevmap/preload/descriptors.h"
#include "libdevmap/preload/wrapper.h"

#include <span>

#include <poll.h>
#include <sys/epoll.h>
#include <sys/select.h>

namespace devmap::preload {
namespace {

constexpr short readable = POLLIN | POLLRDNORM;

bool waits_to_read_node(const pollfd& wish) {
    return (wish.events & readable) != 0 && node_of(wish.fd);
}

/// Returns nothing if no node is concerned.
std::optional<int> poll_nodes(pollfd* array, nfds_t count) {
    if (!may_hold_nodes() || array == nullptr)
        return std::nullopt;
    const std::span wishes(array, count);
    if (std::none_of(wishes.begin(), wishes.end(), waits_to_read_node))
        return std::nullopt;
    if (DEVMAP_NEXT(poll)(array, count, 0) < 0)
        return -1;
    int ready = 0;
    for (pollfd& wish : wishes) {
        if (waits_to_read_node(wish))
            wish.revents = static_cast<short>(wish.revents | (wish.events & readable));
        ready += wish.revents != 0 ? 1 : 0;
    }
    return ready;
}

/// Returns nothing if no node is concerned.
std::optional<int> select_nodes(int limit, fd_set* to_read, fd_set* to_write, fd_set* exceptional) {
    if (!may_hold_nodes() || to_read == nullptr)
        return std::nullopt;
    const int end = std::min(limit, FD_SETSIZE);
    fd_set nodes{};
    int count = 0;
    for (int number = 0; number < end; ++number) {
        if (FD_ISSET(number, to_read) && node_of(number)) {
            FD_SET(number, &nodes);
            FD_CLR(number, to_read);
            ++count;
        }
    }
    if (count == 0)
        return std::nullopt;
    timeval at_once{};
    const int others = DEVMAP_NEXT(select)(limit, to_read, to_write, exceptional, &at_once);
    for (int number = 0; number < end; ++number) {
        if (FD_ISSET(number, &nodes))
            FD_SET(number, to_read);
    }
    return others < 0 ? -1 : others + count;
}

} // namespace

DEVMAP_EXPORT int poll(pollfd* wishes, nfds_t count, int timeout) {
    const auto ready = poll_nodes(wishes, count);
    return ready ? *ready : DEVMAP_NEXT(poll)(wishes, count, timeout);
}

DEVMAP_EXPORT int ppoll(pollfd* wishes, nfds_t count, const timespec* timeout,
                        const sigset_t* mask) {
    const auto ready = poll_nodes(wishes, count);
    return ready ? *ready
                 : DEVMAP_NEXT(ppoll)(wishes, count, timeout, client::WaitingMask(mask).get());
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
                         timeval* timeout) {
    const auto ready = select_nodes(limit, to_read, to_write, exceptional);
    return ready ? *ready : DEVMAP_NEXT(select)(limit, to_read, to_write, exceptional, timeout);
}

DEVMAP_EXPORT int pselect(int limit, fd_set* to_read, fd_set* to_write, fd_set* exceptional,
                          const timespec* timeout, const sigset_t* mask) {
    const auto ready = select_nodes(limit, to_read, to_write, exceptional);
    return ready ? *ready
                 : DEVMAP_NEXT(pselect)(limit, to_read, to_write, exceptional, timeout,
                                        client::WaitingMask(mask).get());
}

DEVMAP_EXPORT int epoll_ctl(int set, int operation, int descriptor, epoll_event* event) noexcept {
    return node_of(descriptor) ? fail(EPERM)
                               : DEVMAP_NEXT(epoll_ctl)(set, operation, descriptor, event);
}

} // namespace devmap::preload
