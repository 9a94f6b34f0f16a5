#pragma once

#include "daemon/ddi/open_node.h"
#include "daemon/ddi/services/poll_watch.h"
#include "libdevmap/os/descriptor.h"

#include <vector>

#include <poll.h>
#include <sys/stat.h>

namespace devmap::daemon {

/// Keeps a node's descriptor, which is a socket, as ready as the driver's chpoll says, so that the
/// kernel's own poll and epoll can wait for it.
///
/// A byte that we send makes the socket readable, and an urgent one gives it priority. Filler that
/// is sent to us, and that we leave unread, makes it unwritable. Taking the bytes back and sending
/// the filler both need the client's end, which we may not keep: we would never see it closed. So
/// a client lends it with each call, and that is when most readiness ends.
///
/// Processes that share one open share the socket. It is ready if it is so for any of them.
class Readiness {
public:
    /// Both functions must not sleep. The first is to have `refresh` called soon, on a fiber, and
    /// the second hears that `is_holding_back` has changed.
    Readiness(ddi::OpenNode& node, const ddi::Identity& opener, int our_end, int clients_end,
              std::function<void()> on_wakeup, std::function<void()> on_change);

    /// From now on the socket stands for this process, and for these events, too.
    void include(const ddi::Identity& process, short events);
    /// Asks the driver, and sleeps. `clients_end` may be any descriptor, or none. Returns what is
    /// ready for `asker`.
    short refresh(const os::Descriptor& clients_end = {}, ProcessId asker = {});

    /// Whether what comes on the socket is to be left unread.
    bool is_holding_back() const { return is_holding_back_; }

private:
    bool is_clients_end(const os::Descriptor& socket) const;
    void show_input(short ready, int clients_end);
    void show_output(short ready, int clients_end);

    ddi::OpenNode& node_;
    int our_end_;
    ino_t clients_inode_ = 0;
    std::function<void()> on_change_;
    std::vector<ddi::Identity> processes_; ///< Never empty.
    short events_ = POLLIN | POLLRDNORM;
    std::uint64_t changes_ = 0; ///< Wake-ups, and additions to the two above.
    std::uint64_t changes_shown_ = 0;
    bool is_refresh_due_ = false;
    bool shows_priority_ = false;
    bool is_holding_back_ = false;
    ddi::PollWatch watch_;
};

} // namespace devmap::daemon
