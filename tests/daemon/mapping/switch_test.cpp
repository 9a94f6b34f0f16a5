// devmap_do_ctxmgt, holds and the queue of waiters.
#include "tests/daemon/mapping/rig.h"
#include "tests/support/shared.h"

#include <fmt/core.h>

#include <atomic>

#include <sched.h>
#include <sys/wait.h>

namespace devmap::test {
namespace {

std::chrono::nanoseconds gap(const Rig& rig, char earlier, char later) {
    return std::chrono::nanoseconds(rig.panel.switch_began[later - 'A'] -
                                    rig.panel.switch_ended[earlier - 'A']);
}

void pin_to_one_cpu() {
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(::sched_getcpu(), &set);
    REQUIRE(::sched_setaffinity(0, sizeof set, &set) == 0);
}

TEST_CASE("devmap_do_ctxmgt passes its arguments on, and returns the callback's result",
          "[modes]") {
    Rig rig;
    Rival user(4);
    script(rig.panel.on_access, {Do(PROBE_CTXMGT).range(1, 3)});
    script(rig.panel.on_switch, {PROBE_LOAD});
    rig.calls();
    user.write(user.area[2], 5);
    CHECK(rig.calls() == "access A 2+1 write; switch A 1+3 write");

    script(rig.panel.on_access, {PROBE_CTXMGT});
    script(rig.panel.on_switch, {Do(PROBE_RETURN, 77)});
    CHECK(user.read_signal(user.area[0]) == SIGBUS);
    CHECK(rig.calls() == "access A 0+1 read; switch A 0+1 read");
    CHECK(rig.panel.on_access.actions[0].result == 77);
}

TEST_CASE("devmap_do_ctxmgt with no callback is an error", "[modes]") {
    Rig rig;
    Rival user;
    script(rig.panel.on_access, {PROBE_CTXMGT_NULL});
    CHECK(user.read_signal(user.area[0]) == SIGBUS);
    CHECK(rig.panel.on_access.actions[0].result != 0);
}

TEST_CASE("the context callbacks of one device never overlap", "[modes]") {
    Rig rig;
    rig.switch_contexts();
    script(rig.panel.on_switch, {Do(PROBE_SLEEP).first_time(), PROBE_TAKE_OVER});
    Rival first(2);
    User sibling = first.thread();
    Rival second;
    const auto one = first.start_read(first.area[0]);
    rig.awaits("sleep");

    const auto two = queue_up(rig, second, second.area[0]);
    const auto three = queue_up(rig, sibling, first.area[1]);
    rig.perform(PROBE_WAKE);
    CHECK(one.get() == two.get());
    CHECK(three.get() == mark(PROBE_REGISTERS, 1));
}

TEST_CASE("by default there is no hold, and each access takes the device", "[modes]") {
    Rig rig;
    rig.switch_contexts();
    Rival first;
    Rival second;
    for (int round = 0; round < 3; ++round) {
        CHECK(rig.faults(first, first.area[0]));
        CHECK(rig.faults(second, second.area[0]));
    }
}

TEST_CASE("no other process gets a callback until the hold ends, on one CPU too", "[modes]") {
    if (GENERATE(false, true))
        pin_to_one_cpu();
    Rig rig;
    rig.switch_contexts();
    Rival in_ticks;
    Rival in_microseconds;
    Rival with_none;
    rig.perform(Do(PROBE_HOLD_TICKS, 40).on('A'));
    rig.perform(Do(PROBE_HOLD_MICROSECONDS, 25'500).on('B'));

    for (Rival* each : {&in_ticks, &in_microseconds, &with_none})
        each->read(each->area[0]);
    CHECK(gap(rig, 'A', 'B') >= 40ms);
    CHECK(gap(rig, 'B', 'C') >= 25'500us);
}

TEST_CASE("the hold is counted from the end of the callback", "[modes]") {
    Rig rig;
    rig.switch_contexts(30);
    script(rig.panel.on_switch, {Do(PROBE_SLEEP).first_time(), PROBE_TAKE_OVER});
    Rival first;
    Rival second;
    first.start_read(first.area[0]);
    rig.awaits("sleep");
    const auto waiting = queue_up(rig, second, second.area[0]);
    ::usleep(30'000);
    rig.perform(PROBE_WAKE);
    waiting.get();
    CHECK(gap(rig, 'A', 'B') >= 30ms);
}

TEST_CASE("children and pieces inherit the hold time", "[modes]") {
    Rig rig;
    rig.switch_contexts();
    Rival parent(3);
    Rival other;
    rig.perform(Do(PROBE_HOLD_TICKS, 20).on('A'));
    User child = parent.fork();
    parent.unmap(parent.area, 1, 1);
    REQUIRE(rig.calls().ends_with("dup A to C; unmap A 1+1 below D above E"));

    const auto is_held = [&](User& user, int page, char handle) {
        user.read(parent.area[page]);
        other.read(other.area[0]);
        return gap(rig, handle, 'B') >= 20ms;
    };
    CHECK(is_held(child, 0, 'C'));
    CHECK(is_held(parent, 0, 'D'));
    CHECK(is_held(parent, 2, 'E'));
}

TEST_CASE("devmap_default_access neither waits for a hold nor starts one", "[modes]") {
    Rig rig;
    rig.switch_contexts(for_ever);
    script(rig.panel.on_access, {Do(PROBE_DEFAULT_ACCESS).when('A'), Do(PROBE_CTXMGT).when('B')});
    Rival plain(2);
    Rival holder;
    CHECK(rig.faults(plain, plain.area[0]));
    CHECK(rig.faults(holder, holder.area[0]));
    CHECK(rig.faults(plain, plain.area[1]));
}

TEST_CASE("the holder's further faults do not wait for its hold", "[modes]") {
    Rig rig;
    rig.switch_contexts(for_ever);
    Rival holder(2);
    const Area another = holder.map(4, 1, MAP_PRIVATE);
    Rival waiter;
    holder.read(holder.area[0]);
    const auto waiting = queue_up(rig, waiter, waiter.area[0]);
    CHECK(rig.faults(holder, holder.area[1]));
    CHECK(rig.faults(holder, another[0]));
    CHECK_FALSE(waiting.is_done());
}

TEST_CASE("the holder's further faults do not extend its hold", "[modes]") {
    Rig rig;
    auto* stop = make_shared_between_processes<std::atomic<bool>>();
    rig.switch_contexts(100);
    Rival holder;
    Rival waiter;
    const Area one = holder.area;
    const Area two = holder.map(0, 1, MAP_PRIVATE);
    holder.read(one[0]);
    holder.start([=] {
        for (int turn = 0; !*stop; ++turn) {
            *(turn % 2 ? one : two)[0] = 5;
            ::usleep(1000);
        }
    });
    CHECK(waiter.read_signal(waiter.area[0]) == 0);
    *stop = true;
}

TEST_CASE("waiters are served in the order that they came", "[modes]") {
    Rig rig;
    rig.switch_contexts(for_ever);
    std::array<Rival, 5> rivals{Rival(), Rival(), Rival(), Rival(), Rival()};
    rivals[0].read(rivals[0].area[0]);
    const std::array order{3, 1, 4, 2};
    for (const int next : order)
        queue_up(rig, rivals[next], rivals[next].area[0]);

    int holder = 0;
    for (const int next : order) {
        rivals[holder].kill();
        const std::string calls = rig.awaits("switch");
        CHECK(contains(calls, fmt::format("switch {:c}", 'A' + next)));
        holder = next;
    }
}

TEST_CASE("a waiter can be killed, and those behind it move up", "[modes]") {
    Rig rig;
    rig.switch_contexts(for_ever);
    Rival holder;
    Rival doomed;
    Rival last;
    holder.read(holder.area[0]);
    queue_up(rig, doomed, doomed.area[0]);
    const auto waiting = queue_up(rig, last, last.area[0]);

    ::kill(doomed.pid(), GENERATE(SIGKILL, SIGTERM));
    CHECK(doomed.wait() > 128);
    CHECK(rig.awaits("unmap") == "unmap B 0+1");
    CHECK_FALSE(waiting.is_done());
    holder.exit();
    CHECK(waiting.get() == mark(PROBE_REGISTERS, 0));
}

TEST_CASE("an owner that nobody challenges keeps the device after its hold", "[modes]") {
    Rig rig;
    rig.switch_contexts(1);
    Rival owner;
    owner.read(owner.area[0]);
    ::usleep(20'000);
    CHECK_FALSE(rig.faults(owner, owner.area[0]));
}

TEST_CASE("a failed callback starts no hold", "[modes]") {
    Rig rig;
    rig.switch_contexts(for_ever);
    script(rig.panel.on_switch, {Do(PROBE_RETURN, EIO).when('A'), Do(PROBE_TAKE_OVER).when('B')});
    Rival refused;
    Rival next;
    CHECK(refused.read_signal(refused.area[0]) == SIGBUS);
    CHECK(next.read_signal(next.area[0]) == 0);
}

TEST_CASE("the holder's exit, death, exec or last unmap ends its hold at once", "[modes]") {
    Rig rig;
    rig.switch_contexts(for_ever);
    Rival holder(2);
    Rival waiter;
    holder.read(holder.area[0]);
    const auto waiting = queue_up(rig, waiter, waiter.area[0]);
    SECTION("exit") {
        holder.exit();
    }
    SECTION("death") {
        holder.kill();
    }
    SECTION("exec") {
        holder.start([] { ::execlp("sleep", "sleep", "60", nullptr); });
    }
    SECTION("last unmap") {
        holder.unmap(holder.area, 0, 1);
        rig.perform(PROBE_RETURN);
        CHECK_FALSE(contains(rig.calls(), "switch"));
        holder.unmap(holder.area, 1, 1);
    }
    CHECK(waiting.get() == mark(PROBE_REGISTERS, 0));
}

TEST_CASE("with --check, two contexts valid on one page are reported", "[modes]") {
    Rig rig({.arguments = {"--check"}});
    rig.switch_contexts();
    script(rig.panel.on_switch, {PROBE_LOAD});
    Rival first;
    User second;
    first.read(first.area[0]);
    second.read(second.map(0, 1, GENERATE(MAP_PRIVATE, MAP_SHARED))[0]);
    CHECK(rig.daemon.logs("two contexts"));
}

TEST_CASE("with --check, a driver that keeps contexts apart is not reported", "[modes]") {
    Rig rig({.arguments = {"--check"}});
    rig.switch_contexts();
    Rival first;
    Rival second;
    User third;
    User fourth;
    first.read(first.area[0]);
    second.read(second.area[0]);

    // Sharers of the common context, a page of one's own, and a page with no context at all.
    script(rig.panel.on_switch, {PROBE_LOAD});
    third.read(third.map(1, 1)[0]);
    fourth.read(fourth.map(1, 1)[0]);
    first.read(first.map(2, 1, MAP_PRIVATE)[0]);
    script(rig.panel.on_access, {PROBE_DEFAULT_ACCESS});
    first.read(first.map(3, 1, MAP_PRIVATE)[0]);
    second.read(second.map(3, 1, MAP_PRIVATE)[0]);
    CHECK_FALSE(contains(rig.daemon.stop(), "two contexts"));
}

} // namespace
} // namespace devmap::test
