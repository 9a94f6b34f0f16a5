// At each limit the request is refused, quickly and clearly, and all else goes on.
#include "tests/daemon/server/neighbours.h"

#include "tests/support/shared.h"

#include <list>

#include <linux/fb.h>
#include <sys/resource.h>

namespace devmap::test {
namespace {

TEST_CASE("past the limit of clients, open fails and a forked child gets SIGBUS", "[modes]") {
    Daemon daemon({"--driver", "stress", "--max-clients", "3"});
    Neighbours neighbours;
    Program last;
    last.write(last.area[0], 1);
    Client refused;
    CHECK(open_error(refused) == EUSERS);
    CHECK(daemon.logs("--max-clients"));
    CHECK(last.fork().read_signal(last.area[0]) == SIGBUS);
    CHECK(last.read(last.area[0]) == 1);

    last.exit();
    CHECK(eventually([&] { return open_error(refused) == 0; }));
    neighbours.check_unharmed();
}

TEST_CASE("past the limit of mappings, mmap fails until one is unmapped", "[modes]") {
    const Daemon daemon({"--driver", "stress", "--max-mappings", "2"});
    Neighbours neighbours;
    Program program;
    const Area second = program.map(0, 1);
    CHECK(program.map_error(0, pages(1)) == ENOMEM);
    program.run([second] { ::munmap(second.base, pages(1)); });
    CHECK(program.map_error(0, pages(1)) == 0);
    neighbours.check_unharmed();
}

TEST_CASE("past the limit of pending faults, an access gets SIGBUS and the others go on waiting",
          "[modes]") {
    Daemon daemon({"--driver", "stress,hold_us=600000000", "--max-faults", "1"});
    Program owner;
    owner.write(owner.area[0], 1);
    Program waiter;
    User sibling = waiter.thread();
    const auto waiting = waiter.start_read(waiter.area[0]);
    REQUIRE(eventually([&] { return daemon.total("waits") == 1; }));
    CHECK(sibling.read_signal(waiter.area[1]) == SIGBUS);
    CHECK(daemon.logs("--max-faults"));
    owner.exit();
    CHECK(waiting.get() == 0);
}

TEST_CASE("a copy larger than the limit on messages arrives whole") {
    const Daemon daemon({"--driver", "fbsim,width=64,height=64", "--max-message", "256"});
    User user("fb0");
    user.run([fd = user.fd()] {
        std::array<std::uint16_t, 256> written{};
        std::array<std::uint16_t, 256> read{};
        for (std::size_t i = 0; i < written.size(); ++i)
            written[i] = static_cast<std::uint16_t>(i * 0x101);
        fb_cmap map{0, written.size(), written.data(), written.data(), written.data()};
        REQUIRE(devmap_ioctl(fd, FBIOPUTCMAP, &map) == 0);
        map = {0, read.size(), read.data(), read.data(), read.data()};
        REQUIRE(devmap_ioctl(fd, FBIOGETCMAP, &map) == 0);
        CHECK(read == written);
    });
}

TEST_CASE("a daemon that runs out of descriptors refuses, and recovers", "[modes]") {
    Daemon daemon({"--driver", "stress"}, {}, [] {
        const rlimit few{96, 96};
        ::setrlimit(RLIMIT_NOFILE, &few);
    });
    Neighbours neighbours;
    {
        Client greedy;
        int error = 0;
        for (int i = 0; i < 96 && error == 0; ++i)
            error = open_error(greedy);
        CHECK(error == ENFILE);
        std::array<Client, 8> others;
        for (Client& other : others)
            CHECK(open_error(other) == ENFILE);
    }
    Client later;
    CHECK(eventually([&] { return open_error(later) == 0; }));
    neighbours.check_unharmed();
}

TEST_CASE("a daemon that runs out of memory refuses, and recovers", "[uffd][container]") {
#ifdef DEVMAP_SANITIZED
    skip("AddressSanitizer cannot run with its address space limited");
#endif
    Daemon daemon({"--driver", "stress,hold_us=600000000"});
    Program owner;
    owner.write(owner.area[0], 9);
    std::array<Program, 6> waiters;

    // No new stack, and no more heap.
    rlimit limit{};
    REQUIRE(::prlimit(daemon.pid(), RLIMIT_AS, nullptr, &limit) == 0);
    const rlimit none{0, limit.rlim_max};
    REQUIRE(::prlimit(daemon.pid(), RLIMIT_AS, &none, nullptr) == 0);
    std::vector<Pending<std::int64_t>> reads;
    reads.reserve(waiters.size());
    for (Program& waiter : waiters)
        reads.push_back(waiter.start_read(waiter.area[0]));
    const int error = owner.run([fd = owner.fd()] {
        for (int i = 0; i < 30'000; ++i) {
            if (devmap_mmap(nullptr, pages(1), read_write, MAP_SHARED, fd, 0) == MAP_FAILED)
                return errno;
        }
        return 0;
    });
    CHECK(error == ENOMEM);

    REQUIRE(::prlimit(daemon.pid(), RLIMIT_AS, &limit, nullptr) == 0);
    CHECK(owner.read(owner.area[0]) == 9);
    CHECK(owner.map_error(0, pages(1)) == 0);
    owner.exit();
    // Each keeps the device until it exits, and they are served in no known order.
    for (std::size_t served = 0; served < waiters.size(); ++served) {
        std::size_t next = 0;
        REQUIRE(eventually([&] {
            next = (next + 1) % waiters.size();
            return !waiters[next].has_ended() && reads[next].is_done();
        }));
        CHECK(reads[next].get() == 0);
        waiters[next].exit();
    }
}

TEST_CASE("1,000 clients at once all make progress", "[uffd][container][timeout=240]") {
#ifdef DEVMAP_SANITIZED
    constexpr int crowd = 100; // Each takes some megabytes of shadow memory.
#else
    constexpr int crowd = 1000;
#endif
    rlimit descriptors{};
    ::getrlimit(RLIMIT_NOFILE, &descriptors);
    if (descriptors.rlim_max < rlim_t{8} * crowd)
        skip("the hard limit on descriptors is too low");
    const Daemon daemon({"--driver", "stress,hold_us=0"});
    auto* ready = make_shared_between_processes<std::atomic<int>>();
    std::array<int, 2> gate{};
    REQUIRE(::pipe(gate.data()) == 0);

    std::list<os::ChildProcess> clients;
    for (int i = 1; i <= crowd; ++i) {
        clients.emplace_back([&] {
            ::close(gate[1]);
            void* area = devmap_mmap(nullptr, pages(1), read_write, MAP_PRIVATE,
                                     devmap_open("stress0", O_RDWR), 0);
            ++*ready;
            char nothing = 0;
            if (area == MAP_FAILED || ::read(gate[0], &nothing, 1) != 0)
                return 2;
            auto* word = static_cast<Word*>(area);
            for (int round = 0; round < 3; ++round) {
                *word = *word + i;
                ::usleep(1000);
            }
            return *word == std::int64_t{3} * i ? 0 : 3;
        });
    }
    REQUIRE(eventually([&] { return *ready == crowd; }, 120s));
    CHECK(daemon.total("clients") == crowd);
    ::close(gate[1]);
    int failures = 0;
    for (os::ChildProcess& client : clients)
        failures += client.wait() != 0 ? 1 : 0;
    CHECK(failures == 0);
    check_nothing_is_left(daemon);
}

TEST_CASE("a burst of clients neither locks out the status nor harms those admitted",
          "[uffd][container][timeout=180]") {
    for (const rlim_t descriptors : {256, 1024}) {
        CAPTURE(descriptors);
        Daemon daemon({"--driver", "stress"}, {}, [descriptors] {
            const rlimit few{descriptors, descriptors};
            ::setrlimit(RLIMIT_NOFILE, &few);
        });
        struct Tally {
            std::atomic<int> served, refused, harmed;
        };
        auto* tally = make_shared_between_processes<Tally>();
        constexpr int burst = 300;
        std::list<os::ChildProcess> clients;
        // All are in the backlog before the daemon sees one.
        ::kill(daemon.pid(), SIGSTOP);
        for (int i = 0; i < burst; ++i) {
            clients.emplace_back([tally] {
                const int node = devmap_open("stress0", O_RDWR);
                if (node < 0) {
                    ++(errno == ENFILE ? tally->refused : tally->harmed);
                    return 0;
                }
                void* word = devmap_mmap(nullptr, pages(1), read_write, MAP_PRIVATE, node, 0);
                ++(word != MAP_FAILED && fault_of_write(word).signal == 0 ? tally->served
                                                                          : tally->harmed);
                return ::pause();
            });
        }
        ::kill(daemon.pid(), SIGCONT);
        CHECK(eventually([&] {
            CHECK(error_of([&] { daemon.status(); }).empty());
            return tally->served + tally->refused + tally->harmed == burst;
        }));
        CHECK(tally->harmed == 0);
        CHECK(tally->served >= static_cast<int>(descriptors / 10));
        CHECK(daemon.total("clients") == tally->served);
        CHECK_FALSE(contains(daemon.log(), "disconnecting"));
    }
}

TEST_CASE("a daemon that has run out of memory says that, to the log and to whoever asks",
          "[uffd][container]") {
#ifdef DEVMAP_SANITIZED
    skip("AddressSanitizer cannot run with its address space limited");
#endif
    Daemon daemon({"--driver", "stress,hold_us=600000000"});
    Program owner;
    owner.write(owner.area[0], 9);
    std::array<Program, 12> waiters;
    rlimit limit{};
    REQUIRE(::prlimit(daemon.pid(), RLIMIT_AS, nullptr, &limit) == 0);
    const rlimit none{0, limit.rlim_max};
    REQUIRE(::prlimit(daemon.pid(), RLIMIT_AS, &none, nullptr) == 0);
    // These take every stack that the daemon has.
    for (Program& waiter : waiters)
        waiter.start_read(waiter.area[0]);
    CHECK(daemon.logs("out of memory"));
    const Finished status = run({std::string(DEVMAP_BUILD_DIR) + "/tools/devmap", "status"});
    CHECK(contains(status.err, "out of memory"));
    waiters[0].kill();

    REQUIRE(::prlimit(daemon.pid(), RLIMIT_AS, &limit, nullptr) == 0);
    CHECK(eventually([&] { return daemon.total("clients") == 12; }));
    CHECK(owner.read(owner.area[0]) == 9);
    CHECK_FALSE(contains(daemon.log(), "bad_alloc"));
}

} // namespace
} // namespace devmap::test
