// Owners and waiters that cannot run, and what an unload that waits for one holds back.
#include "tests/daemon/mapping/rig.h"

#include <atomic>

#include <sys/wait.h>

namespace devmap::test {
namespace {

TEST_CASE("a stopped owner blocks no one", "[uffd]") {
    Rig rig;
    rig.switch_contexts(1);
    Rival owner;
    Rival other;
    owner.write(owner.area[0], 5);
    owner.stop();
    CHECK(other.read(other.area[0]) == 5);
    owner.resume();
    CHECK(rig.faults(owner, owner.area[0]));
}

TEST_CASE("a stopped waiter blocks no one", "[uffd]") {
    Rig rig;
    rig.switch_contexts();
    Rival holder;
    Rival stopped;
    Rival last;
    rig.perform(Do(PROBE_HOLD_TICKS, for_ever).on('A'));
    holder.read(holder.area[0]);
    const auto interrupted = queue_up(rig, stopped, stopped.area[0]);
    stopped.stop();
    const auto waiting = queue_up(rig, last, last.area[0]);
    holder.exit();
    CHECK(waiting.get() == mark(PROBE_REGISTERS, 0));
    stopped.resume();
    CHECK(interrupted.get() == mark(PROBE_REGISTERS, 0));
}

TEST_CASE("a stopped mprotect owner is logged, and holds up only those who wait for it",
          "[mprotect][container][mixed]") {
    Rig rig;
    rig.switch_contexts();
    script(rig.panel.on_access, {Do(PROBE_CTXMGT).when('A'), Do(PROBE_CTXMGT).when('B'),
                                 Do(PROBE_DEFAULT_ACCESS).when('C')});
    User owner(Client(Engine::mprotect), "probe");
    const Area area = owner.map(0, 1, MAP_PRIVATE);
    Rival waiter;
    owner.write(area[0], 5);
    owner.stop();
    const auto waiting = waiter.start_read(waiter.area[0]);
    CHECK(rig.daemon.logs(std::to_string(owner.pid())));

    User bystander;
    CHECK(bystander.read(bystander.map(4, 1)[0]) == mark(PROBE_REGISTERS, 4));
    CHECK_FALSE(waiting.is_done());
    SECTION("until it resumes") {
        owner.resume();
    }
    SECTION("until it dies") {
        owner.kill();
    }
    CHECK(waiting.get() == 5);
}

// Stopping the owner keeps the driver in devmap_unload for as long as the test likes.
TEST_CASE("no callback starts while a switch waits for an unload", "[mprotect][mixed]") {
    Rig rig;
    rig.switch_contexts();
    script(rig.panel.on_access,
           {Do(PROBE_CTXMGT).when('A'), Do(PROBE_CTXMGT).when('B'), Do(PROBE_LOAD).when('C')});
    User owner(Client(Engine::mprotect), "probe");
    const Area owned = owner.map(0, 1, MAP_PRIVATE);
    Rival newcomer;
    Rival sharer;
    User leaver;
    const Area elsewhere = leaver.map(4, 1);
    Rival parent;
    User mapper;
    owner.write(owned[0], 5);
    owner.stop();
    rig.calls();
    script(rig.panel.on_switch, {PROBE_TAKE_OVER, PROBE_SLEEP});
    const auto switching = newcomer.start_read(newcomer.area[0]);
    rig.awaits("switch B");

    const auto sharing = sharer.start_read(sharer.area[0]);
    const auto forking = parent.start([] {
        const pid_t child = ::fork();
        if (child == 0)
            ::_exit(0);
        return ::waitpid(child, nullptr, 0) == child;
    });
    const auto mapping = mapper.start([fd = mapper.fd()] {
        return devmap_mmap(nullptr, pages(1), read_write, MAP_SHARED, fd, 0) != MAP_FAILED;
    });
    CHECK(rig.awaits("devmap") == "devmap F 0+1");
    // This returns only when the daemon has taken the owner for stopped, and lets some through.
    leaver.unmap(elsewhere, 0, 1);
    CHECK(rig.calls().empty());

    SECTION("until the owner resumes") {
        owner.resume();
    }
    SECTION("until the owner dies") {
        owner.kill();
    }
    // The callback now sleeps for a reason of its own, which holds no one back.
    CHECK(sharing.get() == 5);
    CHECK(forking.get());
    CHECK(mapping.get());
    CHECK(rig.awaits("unmap D").starts_with("sleep; "));
    rig.perform(PROBE_WAKE);
    CHECK(switching.get() == 5);
}

TEST_CASE("a switch whose turn comes in the middle of an ioctl's unload waits for it",
          "[mprotect][mixed]") {
    Rig rig;
    User owner(Client(Engine::mprotect), "probe");
    owner.read(owner.map(0, 1)[0]);
    rig.switch_contexts(for_ever);
    rig.panel.segments[0].omitted = PROBE_UNMAP;
    script(rig.panel.on_switch, {PROBE_LOAD});
    Rival holder;
    Rival waiter;
    holder.read(holder.area[0]);
    const auto waiting = queue_up(rig, waiter, waiter.area[0]);

    owner.stop();
    User controller("control");
    script(rig.panel.on_ioctl, {Do(PROBE_UNLOAD).on('A').whole()});
    const auto unloading =
        controller.start([fd = controller.fd()] { return devmap_ioctl(fd, PROBE_RUN, nullptr); });
    REQUIRE(eventually(
        [&] { return std::atomic_ref(rig.panel.on_ioctl.actions[0].runs).load() == 1; }));
    holder.kill();
    CHECK_FALSE(eventually([&] { return waiting.is_done(); }, 50ms));
    owner.resume();
    CHECK(unloading.get() == 0);
    CHECK(waiting.get() == mark(PROBE_REGISTERS, 0));
}

TEST_CASE("a process that is stopped in an unload of its own holds up no one for long",
          "[mprotect][mixed]") {
    Rig rig;
    User stopped(Client(Engine::mprotect), "probe");
    stopped.read(stopped.map(4, 1)[0]);
    rig.switch_contexts();
    Rival other;
    script(rig.panel.on_ioctl, {PROBE_SLEEP, Do(PROBE_UNLOAD).on('A').whole()});
    const auto unloading =
        stopped.start([fd = stopped.fd()] { return devmap_ioctl(fd, PROBE_RUN, nullptr); });
    rig.awaits("sleep");
    stopped.stop();
    rig.perform(PROBE_WAKE);
    rig.awaits("woken");

    CHECK(other.read(other.area[0]) == mark(PROBE_REGISTERS, 0));
    other.unmap(other.area, 0, 1);
    CHECK(rig.calls() == "access B 0+1 read; switch B 0+1 read; unmap B 0+1");
    stopped.resume();
    CHECK(unloading.get() == 0);
}

TEST_CASE("with --kill-stuck-owner, an owner that cannot run is killed", "[mprotect][container]") {
    Rig rig({.arguments = {"--kill-stuck-owner", "1"}});
    rig.switch_contexts();
    Rival owner;
    Rival waiter;
    owner.write(owner.area[0], 5);
    owner.stop();
    const auto start = std::chrono::steady_clock::now();
    CHECK(waiter.read(waiter.area[0]) == 5);
    CHECK(std::chrono::steady_clock::now() - start >= 1s);
    CHECK(owner.wait() == 128 + SIGKILL);
    CHECK(rig.daemon.logs(std::to_string(owner.pid())));
}

} // namespace
} // namespace devmap::test
