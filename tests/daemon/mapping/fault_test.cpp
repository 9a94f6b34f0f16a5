// Faults: what the driver is told, drivers that sleep, and accesses that fail.
#include "libdevmap/os/syscall.h"
#include "tests/daemon/mapping/rig.h"
#include "tests/support/privilege.h"

#include <sys/prctl.h>
#include <sys/utsname.h>

namespace devmap::test {
namespace {

TEST_CASE("touching an invalid page calls devmap_access with that page and direction", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(4, 3);
    rig.calls();
    CHECK(user.read(area[1] + 9) == 0);
    user.write(area[3] - 1, 5);
    CHECK(rig.calls() == "access A 5+1 read; access A 6+1 write");
}

TEST_CASE("touching a valid page calls nothing", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 2);
    CHECK(rig.faults(user, area[0]));
    user.write(area[0] + 1, 5);
    CHECK(user.read(area[0] + 1) == 5);
    CHECK(rig.calls().empty());
    CHECK(rig.faults(user, area[1]));
}

TEST_CASE("a valid page that the kernel dropped comes back without a callback", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 2);
    user.write(area[0], 5);
    CHECK(user.run([=] { return ::madvise(area.base, pages(2), MADV_DONTNEED); }) == 0);
    CHECK_FALSE(rig.faults(user, area[0]));
    CHECK(user.read(area[0]) == 5);
    CHECK(rig.faults(user, area[1]));
}

TEST_CASE("while devmap_access sleeps, other faults, ioctls and clients are served", "[modes]") {
    Rig rig;
    User sleeper;
    User sibling = sleeper.thread();
    const Area area = sleeper.map(0, 2);
    script(rig.panel.on_access, {Do(PROBE_SLEEP).first_time(), PROBE_LOAD});
    const auto asleep = sleeper.start_read(area[0]);
    rig.awaits("sleep");

    CHECK(sibling.read(area[1]) == mark(PROBE_REGISTERS, 1));
    sibling.sync();
    User other;
    CHECK(other.read(other.map(0, 1)[0]) == mark(PROBE_REGISTERS, 0));
    CHECK_FALSE(asleep.is_done());

    rig.perform(PROBE_WAKE);
    CHECK(asleep.get() == mark(PROBE_REGISTERS, 0));
}

TEST_CASE("a client's death interrupts cv_wait_sig, and the handle outlives the call", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 1);
    script(rig.panel.on_access, {PROBE_SLEEP, PROBE_UNLOAD});
    user.start_read(area[0]);
    rig.awaits("sleep");

    user.kill();
    CHECK(rig.awaits("close") == "interrupted; unmap A 0+1; close");
    CHECK(rig.panel.on_access.actions[1].runs == 1);
    CHECK(rig.panel.on_access.actions[1].result == 0);
}

TEST_CASE("a handle that is unmapped during devmap_access lives until that returns", "[modes]") {
    Rig rig;
    User sleeper;
    User sibling = sleeper.thread();
    const Area area = sleeper.map(0, 1);
    script(rig.panel.on_access, {PROBE_SLEEP, PROBE_UNLOAD});
    const auto access = sleeper.start([=] { return fault_of_read(area[0]).signal; });
    rig.awaits("sleep");

    const auto unmapping = sibling.start([=] { return ::munmap(area.base, pages(1)); });
    // munmap may return at once, or wait for the driver.
    (void)eventually([&] { return unmapping.is_done(); }, 200ms);
    rig.perform(PROBE_WAKE);
    CHECK(unmapping.get() == 0);
    CHECK(access.get() != 0);
    CHECK(rig.awaits("unmap").ends_with("; unmap A 0+1"));
    CHECK(rig.panel.on_access.actions[1].result == 0);
}

TEST_CASE("a refused access gives SIGBUS with its address, and can be tried again", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 3);
    SECTION("by an error") {
        script(rig.panel.on_access, {Do(PROBE_RETURN, -1)});
    }
    SECTION("by a fault code") {
        script(rig.panel.on_access, {Do(PROBE_RETURN, EIO * 256 + 3)});
    }
    SECTION("by loading nothing") {
        script(rig.panel.on_access, {Do(PROBE_RETURN, 0)});
    }
    SECTION("by loading another page") {
        script(rig.panel.on_access, {Do(PROBE_LOAD).range(0, 1)});
    }
    for (int attempt = 0; attempt < 2; ++attempt) {
        rig.calls();
        const Fault fault = user.run([=] { return fault_of_write(area[1] + 3); });
        CHECK(fault.signal == SIGBUS);
        CHECK(fault.address >= static_cast<void*>(area.at(1)));
        CHECK(fault.address < static_cast<void*>(area.at(2)));
        CHECK(rig.calls() == "access A 1+1 write");
    }

    script(rig.panel.on_access, {PROBE_LOAD});
    CHECK(user.read(area[1] + 3) == 0);
    CHECK(rig.calls() == "access A 1+1 read");
}

TEST_CASE("an error gives SIGBUS even if the driver loaded the page", "[modes]") {
    Rig rig;
    User user;
    script(rig.panel.on_access, {PROBE_LOAD, Do(PROBE_RETURN, EIO)});
    CHECK(user.read_signal(user.map(0, 1)[0]) == SIGBUS);
}

TEST_CASE("SIGBUS goes to the thread that faulted, and to no other", "[modes]") {
    Rig rig;
    User main_thread;
    User second = main_thread.thread();
    const Area area = main_thread.map(0, 2);
    main_thread.read(area[0]);
    script(rig.panel.on_access, {Do(PROBE_RETURN, EIO)});
    CHECK(second.read_signal(area[1]) == SIGBUS);
    CHECK(main_thread.read(area[0]) == mark(PROBE_REGISTERS, 0));
}

TEST_CASE("returning from a SIGBUS handler asks the driver again", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 1);
    rig.calls();
    static volatile std::sig_atomic_t signals = 0;
    user.run([] { std::signal(SIGBUS, [](int) { signals = signals + 1; }); });
    script(rig.panel.on_access,
           {PROBE_LOAD, Do(PROBE_UNLOAD).first_time(), Do(PROBE_RETURN, EIO).first_time()});
    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, 0));
    CHECK(user.run([] { return signals; }) == 1);
    CHECK(rig.calls() == "access A 0+1 read; access A 0+1 read");
}

TEST_CASE("a refused access kills a process that does not handle SIGBUS", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 1);
    script(rig.panel.on_access, {Do(PROBE_RETURN, EIO)});
    SECTION("by default") {}
    SECTION("ignored") {
        user.run([] { std::signal(SIGBUS, SIG_IGN); });
    }
    SECTION("blocked") {
        user.run([] {
            std::signal(SIGBUS, [](int) { ::_exit(1); });
            sigset_t set;
            ::sigemptyset(&set);
            ::sigaddset(&set, SIGBUS);
            ::pthread_sigmask(SIG_BLOCK, &set, nullptr);
        });
    }
    user.start_read(area[0]);
    CHECK(user.wait() == 128 + SIGBUS);
}

TEST_CASE("EINTR from devmap_access retries the access", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 1);
    const int result = GENERATE(EINTR, EINTR * 256 + 3);
    script(rig.panel.on_access,
           {PROBE_LOAD, Do(PROBE_UNLOAD).first_time(), Do(PROBE_RETURN, result).first_time()});
    rig.calls();
    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, 0));
    CHECK(rig.calls() == "access A 0+1 read; access A 0+1 read");
}

TEST_CASE("an access that the protection forbids gives SIGSEGV and no callback", "[modes]") {
    Rig rig;
    User user;
    const Area readable = user.map(0, 2, MAP_SHARED, PROT_READ);
    const Area closed = user.map(0, 1, MAP_SHARED, PROT_NONE);
    CHECK(rig.faults(user, readable[0]));

    CHECK(user.write_signal(readable[0]) == SIGSEGV);
    CHECK(user.write_signal(readable[1]) == SIGSEGV);
    CHECK(user.read_signal(closed[0]) == SIGSEGV);
    CHECK(user.write_signal(closed[0]) == SIGSEGV);
    CHECK(user.run([=] { return fault_of(reinterpret_cast<void (*)()>(readable.at(0))).signal; }) ==
          SIGSEGV);
    CHECK(rig.calls().empty());
}

TEST_CASE("threads that fault on one page together all get through", "[modes]") {
    Rig rig;
    User first;
    User second = first.thread();
    User third = first.thread();
    const Area area = first.map(0, 1);
    script(rig.panel.on_access, {Do(PROBE_SLEEP).first_time(), PROBE_LOAD});
    const auto one = first.start_read(area[0]);
    rig.awaits("sleep");
    const auto two = second.start_read(area[0]);
    const auto three = third.start_read(area[0]);
    rig.perform(PROBE_WAKE);
    for (const auto& read : {one, two, three})
        CHECK(read.get() == mark(PROBE_REGISTERS, 0));
}

TEST_CASE("an access that a signal handler interrupts completes afterwards", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 1);
    static volatile std::sig_atomic_t signals = 0;
    user.run([] { std::signal(SIGUSR1, [](int) { signals = signals + 1; }); });
    script(rig.panel.on_access, {Do(PROBE_SLEEP).first_time(), PROBE_LOAD});
    const auto read = user.start_read(area[0]);
    rig.awaits("sleep");
    ::kill(user.pid(), SIGUSR1);
    rig.perform(PROBE_WAKE);
    CHECK(read.get() == mark(PROBE_REGISTERS, 0));
    CHECK(user.run([] { return signals; }) == 1);
}

TEST_CASE("a system call whose access is refused fails, after a signal too, and if not dumpable",
          "[uffd][root]") {
    utsname system{};
    ::uname(&system);
    const bool can_poison = ::strverscmp(system.release, "6.6") >= 0;
    for (const int round : {0, 1, 2, 3}) {
        const bool is_signalled = (round & 1) != 0;
        const bool is_dumpable = (round & 2) == 0;
        CAPTURE(is_signalled, is_dumpable);
        Rig rig;
        script(rig.panel.on_access, {Do(PROBE_SLEEP).first_time(), Do(PROBE_RETURN, EIO)});
        User user;
        const Area area = user.map(0, 1);
        const auto reading = user.start([=] {
            // The userfaultfd that root has made goes on taking the kernel's faults.
            REQUIRE(become());
            ::prctl(PR_SET_DUMPABLE, is_dumpable ? 1 : 0);
            std::signal(SIGUSR1, [](int) {});
            std::array<int, 2> ends{};
            REQUIRE((::pipe(ends.data()) == 0 && ::write(ends[1], "x", 1) == 1));
            return os::system_call(SYS_read, ends[0], area.base, 1);
        });
        rig.awaits("sleep");
        if (is_signalled)
            ::kill(user.pid(), SIGUSR1);
        rig.perform(Do(PROBE_WAKE));
        if (can_poison)
            CHECK(reading.get() == -EFAULT);
        else
            CHECK(user.wait() == 128 + SIGBUS);
    }
}

TEST_CASE("each refused access asks the driver once", "[modes][timeout=180]") {
    Rig rig;
    script(rig.panel.on_access, {Do(PROBE_RETURN, EIO)});
    User user;
    const Area area = user.map(0, 1);
    int refusals = 0;
    // In rounds, since a step that takes as long as all would under emulation counts as a hang.
    for (int round = 0; round < 10; ++round) {
        refusals += user.run([area] {
            int count = 0;
            for (int i = 0; i < 100; ++i)
                count += fault_of_read(area[0]).signal == SIGBUS ? 1 : 0;
            return count;
        });
    }
    CHECK(refusals == 1000);
    CHECK(rig.panel.on_access.actions[0].runs == 1000);
}

} // namespace
} // namespace devmap::test
