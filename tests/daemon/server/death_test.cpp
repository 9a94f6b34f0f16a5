// What clients see when the daemon goes.
#include "libdevmap/os/syscall.h"
#include "tests/daemon/server/neighbours.h"

#include "tests/support/files.h"

namespace devmap::test {
namespace {

bool gets_sigbus(Program& program) {
    return eventually([&] { return program.write_signal(program.area[0]) == SIGBUS; });
}

TEST_CASE("when the daemon is killed, owner, waiter and idler get SIGBUS, and calls fail",
          "[modes]") {
    Daemon daemon({"--driver", "stress,hold_us=600000000"});
    Program owner;
    Program waiter;
    Program idler;
    owner.write(owner.area[0], 7);
    const auto waiting =
        waiter.start([word = waiter.area[0]] { return fault_of_read(word).signal; });
    REQUIRE(eventually([&] { return daemon.total("waits") == 1; }));

    daemon.end_with(SIGKILL);
    CHECK(waiting.get() == SIGBUS);
    // Its very first access: it must never see the owner's context.
    CHECK(idler.read_signal(idler.area[0]) == SIGBUS);
    CHECK(gets_sigbus(owner));
    CHECK(owner.map_error(0, pages(1)) == EIO);
    CHECK(owner.run([fd = owner.fd()] {
        return devmap_ioctl(fd, STRESS_CENSUS, nullptr) < 0 ? errno : 0;
    }) == EIO);
}

TEST_CASE("a call in progress fails when the daemon is killed", "[modes]") {
    Daemon daemon({"--driver", "stress"});
    User user("stress0");
    ::kill(daemon.pid(), SIGSTOP);
    const auto mapping = user.start([fd = user.fd()] {
        return devmap_mmap(nullptr, pages(1), read_write, MAP_SHARED, fd, 0) == MAP_FAILED ? errno
                                                                                           : 0;
    });
    daemon.end_with(SIGKILL);
    CHECK(mapping.get() == EIO);
}

TEST_CASE("munmap and fork do not hang on a daemon that dies", "[modes]") {
    Daemon daemon({"--driver", "stress"});
    Program program;
    program.write(program.area[0], 7);
    ::kill(daemon.pid(), SIGSTOP);
    const auto unmapping =
        program.start([area = program.area] { return ::munmap(area.at(1), pages(1)); });
    daemon.end_with(SIGKILL);
    CHECK(unmapping.get() == 0);

    User child = program.fork();
    CHECK(child.read_signal(program.area[0]) == SIGBUS);
    CHECK(gets_sigbus(program));
    CHECK(program.run([area = program.area] { return ::munmap(area.base, pages(1)); }) == 0);
}

TEST_CASE("memory that has taken a mapping's place is left alone when the daemon dies", "[uffd]") {
    Daemon daemon({"--driver", "stress"});
    Program program;
    program.run([area = program.area] {
        // Behind the library's back.
        os::system_call(SYS_mmap, area.at(1), pages(1), read_write,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
        *area[1] = 42;
    });
    daemon.end_with(SIGKILL);
    CHECK(gets_sigbus(program));
    CHECK(program.read(program.area[1]) == 42);
}

TEST_CASE("a process can use a restarted daemon, again and again", "[modes]") {
    const TempDir directory;
    ::setenv("DEVMAP_SOCKET", (directory / "s").c_str(), 1);
    Client client;
    Word* last = nullptr;
    // More often than the library has room for connections.
    for (int round = 1; round <= 10; ++round) {
        Daemon daemon({"--socket", directory / "s", "--driver", "stress"});
        REQUIRE(eventually([&] { return open_error(client) == 0; }));
        Word* word = client.run([round] {
            void* area = devmap_mmap(nullptr, pages(1), read_write, MAP_PRIVATE,
                                     devmap_open("stress0", O_RDWR), 0);
            REQUIRE(area != MAP_FAILED);
            auto* first = static_cast<Word*>(area);
            *first = *first + round;
            CHECK(*first == round);
            return first;
        });
        if (last != nullptr)
            CHECK(eventually([&] {
                return client.run([last] { return fault_of_read(last).signal; }) == SIGBUS;
            }));
        last = word;
        daemon.end_with(SIGKILL);
    }
}

TEST_CASE("one daemon's death leaves a process's mappings of another alone", "[modes]") {
    const Daemon survivor({"--driver", "stress"});
    Program program;
    program.write(program.area[0], 5);
    Daemon doomed({"--driver", "stress"});
    std::array<char, 108> path{};
    doomed.socket().copy(path.data(), path.size() - 1);
    Word* other = program.run([path] {
        ::setenv("DEVMAP_SOCKET", path.data(), 1);
        return static_cast<Word*>(devmap_mmap(nullptr, pages(1), read_write, MAP_PRIVATE,
                                              devmap_open("stress0", O_RDWR), 0));
    });
    program.write(other, 6);

    doomed.end_with(SIGKILL);
    CHECK(eventually([&] { return program.read_signal(other) == SIGBUS; }));
    CHECK(program.read(program.area[0]) == 5);
    CHECK(program.fork().read(program.area[0]) == 5);
}

TEST_CASE("a client that is following a remap does not hang when the daemon dies",
          "[uffd][mprotect]") {
    for (int round = 0; round < 16; ++round) {
        Daemon daemon({"--driver", "stress"});
        User user("stress0");
        const Area area = user.map(STRESS_CONTEXT_PAGES, STRESS_MEMORY_PAGES);
        const auto signal = user.start([area, fd = user.fd()] {
            return fault_of([=] {
                       const auto deadline = std::chrono::steady_clock::now() + patience;
                       while (std::chrono::steady_clock::now() < deadline) {
                           devmap_ioctl(fd, STRESS_MOVE_MEMORY, nullptr);
                           *area[0] = 1;
                       }
                   })
                .signal;
        });
        REQUIRE(eventually([&] { return daemon.total("faults") > 3; }));
        ::usleep(37 * round);
        daemon.end_with(SIGKILL);
        REQUIRE(signal.get() == SIGBUS);
    }
}

} // namespace
} // namespace devmap::test
