#include "daemon/server/readiness.h"

#include "daemon/mapping/mapper.h"
#include "libdevmap/os/socket.h"

namespace devmap::daemon {
namespace {

constexpr short priority = POLLPRI | POLLRDBAND;
constexpr short trouble = POLLERR | POLLHUP;
constexpr short output = POLLOUT | POLLWRNORM | POLLWRBAND;

ino_t inode_of(int socket) {
    struct stat status{};
    return ::fstat(socket, &status) == 0 && S_ISSOCK(status.st_mode) ? status.st_ino : 0;
}

} // namespace

Readiness::Readiness(ddi::OpenNode& node, const ddi::Identity& opener, int our_end, int clients_end,
                     std::function<void()> on_wakeup, std::function<void()> on_change)
    : node_(node), our_end_(our_end), clients_inode_(inode_of(clients_end)),
      on_change_(std::move(on_change)), processes_{opener},
      watch_([this, on_wakeup = std::move(on_wakeup)] {
          ++changes_;
          if (!std::exchange(is_refresh_due_, true))
              on_wakeup();
      }) {}

void Readiness::include(const ddi::Identity& process, short events) {
    const auto is_it = [&process](const ddi::Identity& each) { return each.id() == process.id(); };
    if ((events & ~events_) != 0 || std::none_of(processes_.begin(), processes_.end(), is_it))
        ++changes_;
    events_ = static_cast<short>(events_ | events);
    std::erase_if(processes_, [&is_it](const ddi::Identity& each) {
        return is_it(each) || ddi::Mapper::current().process_of(each.process()) == nullptr;
    });
    processes_.push_back(process);
}

short Readiness::refresh(const os::Descriptor& clients_end, ProcessId asker) {
    short for_anyone = 0;
    short for_asker = 0;
    // chpoll may sleep, and an answer from before a change is out of date.
    for (std::optional<std::uint64_t> seen; std::exchange(seen, changes_) != changes_;) {
        is_refresh_due_ = false;
        for_anyone = 0;
        for (ddi::Identity& process : std::vector(processes_)) {
            const short ready = node_.poll({&process}, events_, watch_);
            for_anyone = static_cast<short>(for_anyone | ready);
            if (process.id() == asker)
                for_asker = ready;
        }
    }
    const int end = is_clients_end(clients_end) ? clients_end.get() : -1;
    show_input(for_anyone, end);
    show_output(for_anyone, end);
    return for_asker;
}

bool Readiness::is_clients_end(const os::Descriptor& socket) const {
    return socket && inode_of(socket.get()) == clients_inode_;
}

void Readiness::show_input(short ready, int clients_end) {
    const bool is_readable = (ready & ~output) != 0;
    const bool has_priority = (ready & priority) != 0;
    if (clients_end >= 0 && (!is_readable || (shows_priority_ && !has_priority))) {
        std::array<char, 512> bytes{};
        if (std::exchange(shows_priority_, false))
            ::recv(clients_end, bytes.data(), 1, MSG_OOB | MSG_DONTWAIT);
        while (::recv(clients_end, bytes.data(), bytes.size(), MSG_DONTWAIT) > 0) {
        }
    }
    // Each wake-up sends a byte, for whoever waits for edges.
    const bool is_news =
        std::exchange(changes_shown_, changes_) != changes_ || (has_priority && !shows_priority_);
    if (!is_readable || (!is_news && os::has_unread_messages(our_end_)))
        return;
    constexpr int flags = MSG_DONTWAIT | MSG_NOSIGNAL;
    if (has_priority && ::send(our_end_, "", 1, flags | MSG_OOB) == 1)
        shows_priority_ = true;
    else
        ::send(our_end_, "", 1, flags);
}

void Readiness::show_output(short ready, int clients_end) {
    const bool is_writable = (events_ & output) == 0 || (ready & (output | trouble)) != 0;
    if (is_writable != is_holding_back_ || (!is_writable && clients_end < 0))
        return;
    if (!is_writable) {
        // The kernel rounds the size up, and calls a socket unwritable from a quarter of that.
        const int least = 0;
        const std::array<char, 2048> filler{};
        ::setsockopt(clients_end, SOL_SOCKET, SO_SNDBUF, &least, sizeof least);
        ::send(clients_end, filler.data(), filler.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
    }
    is_holding_back_ = !is_writable;
    on_change_();
}

} // namespace devmap::daemon
