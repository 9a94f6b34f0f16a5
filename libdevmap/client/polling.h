// poll and select over descriptors of which some are nodes.
//
// The daemon is asked what is ready, and the waiting is done on the node's socket, which it keeps
// about as ready as the driver says (see daemon/server/readiness.h). Failures are negated errnos.
#pragma once

#include <optional>

#include <poll.h>
#include <sys/select.h>

namespace devmap::client {

/// These return nothing if no node is concerned. `timeout` is left with the time that remains.
std::optional<long> poll_nodes(pollfd* wishes, nfds_t count, timespec* timeout,
                               const sigset_t* mask);
std::optional<long> select_nodes(int limit, fd_set* to_read, fd_set* to_write, fd_set* exceptional,
                                 timespec* timeout, const sigset_t* mask);

} // namespace devmap::client
