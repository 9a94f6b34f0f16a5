// chpoll and pollwakeup, behind the calls of a linked client.
#include "tests/support/daemon.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/select.h>

namespace devmap::test {
namespace {

const Words with_slot{"--driver", DEVMAP_BUILD_DIR "/tests/drivers/slot.so"};

enum class Waiter { poll, select, epoll };

/// The events that are ready within the time. poll's and epoll's have the same values.
int wait_by(Waiter waiter, int fd, short events, int milliseconds) {
    if (waiter == Waiter::poll) {
        pollfd wish{fd, events};
        return ::poll(&wish, 1, milliseconds) < 0 ? -1 : wish.revents;
    }
    if (waiter == Waiter::epoll) {
        const int set = ::epoll_create1(0);
        epoll_event event{.events = static_cast<unsigned>(events)};
        REQUIRE(::epoll_ctl(set, EPOLL_CTL_ADD, fd, &event) == 0);
        const int count = ::epoll_wait(set, &event, 1, milliseconds);
        ::close(set);
        return count == 1 ? static_cast<int>(event.events) : count;
    }
    constexpr std::array<short, 3> kinds{POLLIN, POLLOUT, POLLPRI};
    std::array<fd_set, 3> sets{};
    for (std::size_t i = 0; i < kinds.size(); ++i) {
        if ((events & kinds.at(i)) != 0)
            FD_SET(fd, &sets.at(i));
    }
    timeval limit{milliseconds / 1000, milliseconds % 1000 * 1000L};
    int ready = std::min(::select(static_cast<int>(::sysconf(_SC_OPEN_MAX)), sets.data(), &sets[1],
                                  &sets[2], &limit),
                         0);
    for (std::size_t i = 0; i < kinds.size(); ++i)
        ready |= FD_ISSET(fd, &sets.at(i)) ? kinds.at(i) : 0;
    return ready;
}

TEST_CASE("poll, select and epoll say what chpoll says, and wake at a pollwakeup", "[modes]") {
    const Waiter waiter = GENERATE(Waiter::poll, Waiter::select, Waiter::epoll);
    CAPTURE(waiter);
    const Daemon daemon(with_slot);
    User user("slot");
    const int own = user.fd();
    const int other = ::devmap_open("slot", O_RDWR);
    const auto now = [&] {
        return user.run([=] { return wait_by(waiter, own, POLLIN | POLLOUT, 0); });
    };
    const auto wakes_for = [&](short events, const std::function<void()>& cause) {
        auto waiting = user.start([=] { return wait_by(waiter, own, events, 60'000); });
        CHECK_FALSE(eventually([&] { return waiting.is_done(); }, 30ms));
        cause();
        return waiting.get() == events;
    };
    char byte = 'x';

    CHECK(now() == POLLOUT);
    CHECK(user.run([=] { return wait_by(waiter, own, POLLIN, 20); }) == 0);
    CHECK(wakes_for(POLLIN, [&] { CHECK(::write(other, &byte, 1) == 1); }));
    CHECK(now() == POLLIN);
    CHECK(wakes_for(POLLOUT, [&] { CHECK(::read(other, &byte, 1) == 1); }));
    CHECK(now() == POLLOUT);
    CHECK(wakes_for(POLLPRI, [&] { ::devmap_ioctl(other, POLLPRI, nullptr); }));
    ::devmap_ioctl(other, 0, nullptr);
    CHECK(user.run([=] { return wait_by(waiter, own, POLLIN | POLLPRI, 0); }) == 0);
    CHECK(wakes_for(POLLPRI, [&] { ::devmap_ioctl(other, POLLPRI, &byte); }));
    ::devmap_ioctl(other, 0, nullptr);

    // A descriptor that is not writable is still seen to close.
    CHECK(::write(other, &byte, 1) == 1);
    CHECK(now() == POLLIN);
    user.kill();
    CHECK(eventually([&] { return daemon.total("opens") == 1; }));
    CHECK((::read(other, &byte, 1) == 1 && byte == 'x'));
}

TEST_CASE("select waits on past a hang-up that its sets do not count") {
    const Daemon daemon(with_slot);
    User user("slot");
    const auto waiting = user.start([node = user.fd()] {
        std::array<int, 2> ends{};
        if (::pipe(ends.data()) != 0 || ::close(ends[1]) != 0)
            return false;
        fd_set readable{}, exceptional{};
        FD_SET(node, &readable);
        FD_SET(ends[0], &exceptional);
        return ::select(FD_SETSIZE, &readable, nullptr, &exceptional, nullptr) == 1 &&
               FD_ISSET(node, &readable) && !FD_ISSET(ends[0], &exceptional);
    });
    CHECK_FALSE(eventually([&] { return waiting.is_done(); }, 30ms));
    CHECK(::write(::devmap_open("slot", O_RDWR), "x", 1) == 1);
    CHECK(waiting.get());
}

TEST_CASE("an epoll set follows a node as it fills and empties, by levels or by edges") {
    const Daemon daemon(with_slot);
    const int node = ::devmap_open("slot", O_RDWR);
    const unsigned trigger = GENERATE(0U, unsigned{EPOLLET});
    const int set = ::epoll_create1(0);
    epoll_event event{.events = EPOLLIN | trigger, .data = {.u64 = 77}};
    REQUIRE(::epoll_ctl(set, EPOLL_CTL_ADD, node, &event) == 0);
    for (char byte = 'a'; byte < 'f'; ++byte) {
        CHECK(::epoll_wait(set, &event, 1, 0) == 0);
        CHECK(::write(node, &byte, 1) == 1);
        CHECK((::epoll_wait(set, &event, 1, 10'000) == 1 && event.data.u64 == 77));
        if (trigger == 0)
            CHECK(::epoll_wait(set, &event, 1, 0) == 1);
        char got = 0;
        CHECK((::read(node, &got, 1) == 1 && got == byte));
    }
}

TEST_CASE("poll waits for nodes and other descriptors together, and reports their ends") {
    Daemon daemon(with_slot);
    std::array<int, 2> ends{};
    REQUIRE(::pipe(ends.data()) == 0);
    std::vector<pollfd> wishes(40, {-1});
    wishes[3] = {::devmap_open("slot", O_RDWR), POLLIN};
    wishes[39] = {ends[0], POLLIN};
    const auto poll_all = [&](int milliseconds) {
        return ::poll(wishes.data(), wishes.size(), milliseconds);
    };
    CHECK(poll_all(5) == 0);
    CHECK(::write(ends[1], "", 1) == 1);
    CHECK((poll_all(-1) == 1 && wishes[39].revents == POLLIN && wishes[3].revents == 0));
    ::devmap_ioctl(wishes[3].fd, POLLHUP, nullptr);
    CHECK((poll_all(-1) == 2 && wishes[3].revents == POLLHUP));
    ::devmap_ioctl(wishes[3].fd, 0, nullptr);

    wishes[39].fd = -1;
    std::signal(SIGALRM, [](int) {});
    ::ualarm(20'000, 20'000);
    CHECK((poll_all(-1) == -1 && errno == EINTR));
    ::ualarm(0, 0);
    daemon.stop();
    CHECK((poll_all(-1) == 1 && wishes[3].revents == (POLLERR | POLLHUP)));
}

} // namespace
} // namespace devmap::test
