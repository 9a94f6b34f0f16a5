#include "libdevmap/client/polling.h"

#include "libdevmap/client/cancellation.h"
#include "libdevmap/client/node.h"
#include "libdevmap/client/signal_mask.h"
#include "libdevmap/os/proc.h"

#include <chrono>
#include <climits>

namespace devmap::client {
namespace {

using Time = std::chrono::nanoseconds;
using Clock = std::chrono::steady_clock;

/// What Linux says of a device that has no poll routine.
constexpr short always_ready = POLLIN | POLLRDNORM | POLLOUT | POLLWRNORM;
/// Stands in the revents of a descriptor that is no node, until the kernel has been asked.
constexpr short no_node = -1;
/// How often to ask about a node whose socket is ready for another process, or for other events.
constexpr Time time_between_looks = std::chrono::milliseconds(1);

/// An array that is on the stack while it is small.
class Wishes {
public:
    explicit Wishes(std::size_t count) : count_(count) {
        if (count > few_.size())
            many_.emplace(count * sizeof(pollfd));
    }
    explicit operator bool() const { return !many_ || *many_; }
    std::span<pollfd> all() {
        return {many_ ? reinterpret_cast<pollfd*>(many_->bytes().data()) : few_.data(), count_};
    }

private:
    std::size_t count_;
    std::array<pollfd, 16> few_{};
    std::optional<Scratch> many_;
};

/// Fills in the revents of the nodes. Returns whether any is ready.
bool ask_daemon(std::span<pollfd> wishes) {
    bool is_any_ready = false;
    for (pollfd& wish : wishes) {
        const auto node = name_of_descriptor(wish.fd);
        if (!node) {
            wish.revents = no_node;
            continue;
        }
        long ready = poll_node(*node, static_cast<unsigned short>(wish.events));
        if (ready < 0)
            ready = ready == -EPERM ? always_ready : POLLERR | POLLHUP;
        wish.revents = static_cast<short>(ready & (wish.events | POLLERR | POLLHUP));
        is_any_ready = is_any_ready || wish.revents != 0;
    }
    return is_any_ready;
}

timespec to_timespec(Time time) {
    return {time.count() / std::nano::den, time.count() % std::nano::den};
}

/// Directly, since the next ppoll may be that of our other library.
long wait_in_kernel(std::span<pollfd> waits, Time limit, const sigset_t* mask) {
    timespec timeout = to_timespec(limit);
    const auto wait = [&] {
        return os::system_call(SYS_ppoll, waits.data(), waits.size(),
                               limit != Time::max() ? &timeout : nullptr, mask, sizeof(SignalBits));
    };
    return cancellably(wait, [] {});
}

/// Takes the kernel's answers for the other descriptors, and counts all that are ready.
long merge(std::span<pollfd> wishes, std::span<const pollfd> waits) {
    long ready = 0;
    for (std::size_t i = 0; i < wishes.size(); ++i) {
        if (wishes[i].revents == no_node)
            wishes[i].revents = waits[i].revents;
        ready += wishes[i].revents != 0 ? 1 : 0;
    }
    return ready;
}

long wait_for(std::span<pollfd> wishes, timespec* timeout, const sigset_t* mask) {
    constexpr time_t as_good_as_for_ever = INT_MAX;
    if (timeout != nullptr &&
        (timeout->tv_sec < 0 || timeout->tv_nsec < 0 || timeout->tv_nsec >= std::nano::den))
        return -EINVAL;
    const bool is_timed = timeout != nullptr && timeout->tv_sec < as_good_as_for_ever;
    const Clock::time_point end =
        is_timed ? Clock::now() + std::chrono::seconds(timeout->tv_sec) + Time(timeout->tv_nsec)
                 : Clock::time_point::max();
    const auto time_left = [=] {
        return is_timed ? std::max<Time>(end - Clock::now(), Time()) : Time::max();
    };

    Wishes copy(wishes.size());
    if (!copy)
        return -ENOMEM;
    const std::span<pollfd> waits = copy.all();
    for (bool was_woken_in_vain = false;;) {
        const bool is_any_ready = ask_daemon(wishes);
        for (std::size_t i = 0; i < wishes.size(); ++i) {
            waits[i] = wishes[i];
            // Hang-ups and errors show as input.
            if (wishes[i].revents != no_node)
                waits[i] = {was_woken_in_vain ? -1 : wishes[i].fd,
                            static_cast<short>(wishes[i].events | POLLIN)};
        }
        const Time left = is_any_ready ? Time() : time_left();
        const long woken = wait_in_kernel(
            waits, was_woken_in_vain ? std::min(left, time_between_looks) : left, mask);
        const long ready = merge(wishes, waits);
        if (is_timed)
            *timeout = to_timespec(time_left());
        if (ready != 0 || woken < 0 || left == Time())
            return ready != 0 ? ready : std::min(woken, 0L);
        was_woken_in_vain = woken > 0;
    }
}

/// One of select's three sets. It may be longer than an fd_set.
struct Set {
    fd_set* bits;
    short asks_for;
    short counts;

    unsigned long& word_of(int number) const {
        return reinterpret_cast<unsigned long*>(bits)[number / NFDBITS];
    }
    static unsigned long bit_of(int number) { return 1UL << number % NFDBITS; }
    bool has(int number) const {
        return bits != nullptr && (word_of(number) & bit_of(number)) != 0;
    }
};

bool has_node(std::span<const pollfd> wishes) {
    return std::any_of(wishes.begin(), wishes.end(),
                       [](const pollfd& wish) { return name_of_descriptor(wish.fd).has_value(); });
}

/// poll ends at any hang-up or error, and select only at one that a descriptor's sets count. So the
/// others are left out, as their complements, and the wait goes on.
long wait_for_sets(std::span<pollfd> wishes, std::span<const Set> sets, timespec* timeout,
                   const sigset_t* mask) {
    const auto counts = [sets](const pollfd& wish) {
        return wish.revents == POLLNVAL ||
               std::any_of(sets.begin(), sets.end(), [&wish](const Set& set) {
                   return (wish.revents & set.counts) != 0 && set.has(wish.fd);
               });
    };
    long result = 0;
    while ((result = wait_for(wishes, timeout, mask)) > 0 &&
           std::none_of(wishes.begin(), wishes.end(), counts)) {
        for (pollfd& wish : wishes)
            wish.fd = wish.revents != 0 ? ~wish.fd : wish.fd;
    }
    for (pollfd& wish : wishes)
        wish.fd = std::max(wish.fd, ~wish.fd);
    return result;
}

int size_of_descriptor_table() {
    constexpr std::string_view label = "FDSize:\t";
    std::array<char, 512> buffer{};
    const std::string_view status = os::read_text(os::open_proc(::getpid(), "status"), buffer);
    int size = FD_SETSIZE;
    if (const std::size_t at = status.find(label); at != std::string_view::npos)
        std::from_chars(status.data() + at + label.size(), status.data() + status.size(), size);
    return size;
}

} // namespace

std::optional<long> poll_nodes(pollfd* wishes, nfds_t count, timespec* timeout,
                               const sigset_t* mask) {
    if (!may_hold_nodes() || wishes == nullptr || !has_node({wishes, count}))
        return std::nullopt;
    return wait_for({wishes, count}, timeout, mask);
}

std::optional<long> select_nodes(int limit, fd_set* to_read, fd_set* to_write, fd_set* exceptional,
                                 timespec* timeout, const sigset_t* mask) {
    if (!may_hold_nodes())
        return std::nullopt;
    const std::array<Set, 3> sets{{{to_read, POLLIN, POLLIN | POLLHUP | POLLERR},
                                   {to_write, POLLOUT, POLLOUT | POLLERR},
                                   {exceptional, POLLPRI, POLLPRI}}};
    const auto for_each_wish = [&](auto visit) {
        for (int number = 0; number < limit; ++number) {
            int events = 0;
            for (const Set& set : sets)
                events |= set.has(number) ? set.asks_for : 0;
            if (events != 0)
                visit(pollfd{number, static_cast<short>(events)});
        }
    };
    // Programs pass their limit of descriptors with plain sets, and the kernel reads no further
    // than its table goes.
    if (limit > FD_SETSIZE && os::system_call(SYS_fcntl, limit - 1, F_GETFD) < 0)
        limit = std::min(limit, size_of_descriptor_table());
    std::size_t count = 0;
    for_each_wish([&count](pollfd) { ++count; });
    Wishes wishes(count);
    if (!wishes)
        return -ENOMEM;
    for_each_wish([next = wishes.all().begin()](pollfd wish) mutable { *next++ = wish; });

    if (!has_node(wishes.all()))
        return std::nullopt;
    if (const long result = wait_for_sets(wishes.all(), sets, timeout, mask); result < 0)
        return result;
    if (std::any_of(wishes.all().begin(), wishes.all().end(),
                    [](const pollfd& wish) { return wish.revents == POLLNVAL; }))
        return -EBADF;
    long ready = 0;
    for (const pollfd& wish : wishes.all()) {
        for (const Set& set : sets) {
            if (set.has(wish.fd) && (wish.revents & set.counts) == 0)
                set.word_of(wish.fd) &= ~Set::bit_of(wish.fd);
            ready += set.has(wish.fd) ? 1 : 0;
        }
    }
    return ready;
}

} // namespace devmap::client
