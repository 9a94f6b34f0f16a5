// What a new process inherits.
#include "tests/daemon/mapping/rig.h"

#include <spawn.h>
#include <sys/syscall.h>
#include <sys/wait.h>

namespace devmap::test {
namespace {

TEST_CASE("devmap_dup runs once for each handle, in address order", "[modes]") {
    Rig rig;
    rig.split_in_three();
    User parent;
    const Area area = parent.map(0, 6);
    // Two newer mappings, whose addresses are in neither the order of age nor that of offsets.
    parent.unmap(area, 0, 2);
    parent.run([=, fd = parent.fd()] {
        devmap_mmap(area.at(1), pages(1), read_write, MAP_SHARED | MAP_FIXED, fd, pages(2));
        devmap_mmap(area.at(0), pages(1), read_write, MAP_SHARED | MAP_FIXED, fd, pages(5));
    });
    rig.calls();
    const User child = parent.fork();
    CHECK(rig.calls() == "dup E to F; dup D to G; dup B to H; dup C to I");
}

TEST_CASE("fork returns in neither process until devmap_dup has", "[modes]") {
    Rig rig;
    User parent;
    const Area area = parent.map(0, 1);
    parent.write(area[0], 5);
    script(rig.panel.on_dup, {PROBE_SLEEP, Do(PROBE_PEEK).range(0, 1), PROBE_RETURN});
    const auto forking = parent.start([=] {
        const pid_t child = ::fork();
        *area[0] = 6;
        if (child == 0)
            ::_exit(0);
    });
    rig.awaits("sleep");
    rig.perform(PROBE_RETURN);
    CHECK_FALSE(forking.is_done());
    rig.perform(PROBE_WAKE);
    forking.get();
    CHECK(rig.panel.on_dup.actions[1].result == 5);
}

TEST_CASE("a child has no valid page, and its parent's stay valid", "[modes]") {
    Rig rig;
    User parent;
    const Area area = parent.map(2, 2, GENERATE(MAP_SHARED, MAP_PRIVATE));
    parent.write(area[0], 5);
    User child = parent.fork();
    CHECK_FALSE(rig.faults(parent, area[0]));
    CHECK(child.read(area[0]) == 5);
    CHECK(rig.calls() == "access B 2+1 read");
    CHECK_FALSE(rig.faults(parent, area[0]));
}

TEST_CASE("a child has its parent's addresses and protections", "[modes]") {
    Rig rig;
    User parent;
    const Area area = parent.map(0, 5);
    parent.protect(area, 1, 1, PROT_READ);
    parent.protect(area, 2, 1, PROT_NONE);
    const Area moved = parent.move(area, 4, 1);
    User child = parent.fork();
    User grandchild = child.fork();
    for (User* each : {&child, &grandchild}) {
        CHECK(each->write_signal(area[0]) == 0);
        CHECK(each->read(area[1]) == mark(PROBE_REGISTERS, 1));
        CHECK(each->write_signal(area[1]) == SIGSEGV);
        CHECK(each->read_signal(area[2]) == SIGSEGV);
        CHECK(each->read(moved[0]) == mark(PROBE_REGISTERS, 4));
        each->protect(area, 2, 1, PROT_READ);
        CHECK(each->read(area[2]) == mark(PROBE_REGISTERS, 2));
    }
}

TEST_CASE("a child's mappings and descriptor outlive its parent", "[modes]") {
    Rig rig;
    User parent;
    const Area area = parent.map(0, 1);
    User child = parent.fork();
    rig.calls();
    parent.exit();
    CHECK(rig.awaits("unmap") == "unmap A 0+1");
    CHECK(child.read(area[0]) == mark(PROBE_REGISTERS, 0));
    CHECK(child.read(child.map(1, 1)[0]) == mark(PROBE_REGISTERS, 1));
}

TEST_CASE("a fork from one thread does not disturb another that is in a fault", "[modes]") {
    Rig rig;
    User sleeper;
    User forker = sleeper.thread();
    const Area area = sleeper.map(0, 1);
    script(rig.panel.on_access, {Do(PROBE_SLEEP).first_time(), PROBE_LOAD});
    const auto asleep = sleeper.start_read(area[0]);
    rig.awaits("sleep");
    User child = forker.fork();
    CHECK(child.read(area[0]) == mark(PROBE_REGISTERS, 0));
    rig.perform(PROBE_WAKE);
    CHECK(asleep.get() == mark(PROBE_REGISTERS, 0));
}

TEST_CASE("if devmap_dup fails, that mapping gives SIGBUS in the child", "[modes]") {
    Rig rig;
    rig.split_in_three();
    User parent;
    const Area broken = parent.map(0, 4);
    const Area sound = parent.map(4, 1);
    parent.read(broken[2]);
    script(rig.panel.on_dup, {Do(PROBE_RETURN, ENOMEM).when('B')});
    rig.calls();
    User child = parent.fork();
    CHECK(child.read_signal(broken[0]) == SIGBUS);
    CHECK(child.read_signal(broken[2]) == SIGBUS);
    CHECK(child.read(sound[0]) == mark(PROBE_REGISTERS, 8));
    CHECK(parent.read(broken[2]) == mark(PROBE_UMEM, 0));
    child.exit();
    parent.exit();

    const std::string calls = rig.awaits("close");
    const auto is_unmapped = [&](const std::string& dup) {
        return contains(calls, "unmap " + calls.substr(calls.find(dup) + dup.size(), 1));
    };
    CAPTURE(calls);
    CHECK(is_unmapped("dup A to "));
    CHECK_FALSE(is_unmapped("dup B to "));
    CHECK(is_unmapped("dup C to "));
}

TEST_CASE("a child made without libc's fork handlers has no access", "[modes]") {
    Rig rig;
    User parent;
    const Area area = parent.map(0, 2);
    parent.write(area[0], 5);
    const auto raw_fork = [] {
        return static_cast<pid_t>(::syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0));
    };
    SECTION("at first") {}
    SECTION("after a fork") {
        parent.fork().exit();
        rig.awaits("unmap");
    }
    rig.calls();
    User child = parent.fork(raw_fork);
    CHECK(child.read_signal(area[0]) != 0);
    CHECK(child.write_signal(area[1]) != 0);
    child.exit();
    CHECK(parent.read(area[0]) == 5);
    parent.sync();
    CHECK(rig.calls().empty());
}

TEST_CASE("a raw child that lives on does not keep its dead parent's handles", "[modes]") {
    Rig rig;
    User parent;
    parent.map(0, 1);
    const User child = parent.fork(::_Fork);
    rig.calls();
    parent.kill();
    CHECK(rig.awaits("unmap") == "unmap A 0+1");
}

TEST_CASE("vfork, posix_spawn and system leave the parent undisturbed", "[modes]") {
    Rig rig;
    User parent;
    const Area area = parent.map(0, 2);
    parent.write(area[0], 5);
    rig.calls();
    parent.run([] {
        int status = -1;
        pid_t child = ::vfork(); // NOLINT(bugprone-unsafe-functions)
        if (child == 0) {
            ::execl("/bin/sh", "sh", "-c", "", nullptr);
            ::_exit(1);
        }
        ::waitpid(child, &status, 0);
        CHECK(status == 0);

        char name[] = "true";
        char* const arguments[] = {name, nullptr};
        REQUIRE(::posix_spawnp(&child, name, nullptr, nullptr, arguments, environ) == 0);
        ::waitpid(child, &status, 0);
        CHECK(status == 0);

        CHECK(std::system("exit 0") == 0);
    });
    parent.sync();
    CHECK(parent.read(area[0]) == 5);
    CHECK(rig.calls().empty());
    CHECK(rig.faults(parent, area[1]));
}

TEST_CASE("a child made without the fork handlers cannot unmap for its parent", "[modes]") {
    Rig rig;
    User parent;
    const Area area = parent.map(0, 1);
    parent.write(area[0], 5);
    User child = parent.fork(::_Fork);
    rig.calls();
    child.run([area] {
        // Its own memory, where the parent has the device.
        REQUIRE(::mmap(area.base, pages(1), PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1,
                       0) == area.base);
        REQUIRE(::mprotect(area.base, pages(1), read_write) == 0);
        *area[0] = 6;
        REQUIRE(::munmap(area.base, pages(1)) == 0);
    });
    parent.sync();
    CHECK(parent.read(area[0]) == 5);
    CHECK(rig.calls().empty());
}

} // namespace
} // namespace devmap::test
