// devmap_load, devmap_unload and the remap calls.
#include "tests/daemon/mapping/rig.h"
#include "tests/support/shared.h"

#include <atomic>

#include <sys/wait.h>

namespace devmap::test {
namespace {

/// A "v" for each valid page and a "-" for each other. It loads them all on the way.
std::string validity(Rig& rig, User& user, Area area, int count) {
    script(rig.panel.on_access, {PROBE_LOAD});
    std::string picture;
    for (int page = 0; page < count; ++page)
        picture += rig.faults(user, area[page]) ? '-' : 'v';
    return picture;
}

TEST_CASE("unload affects every page that holds a byte of the range", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(4, 4);
    CHECK(validity(rig, user, area, 4) == "----");
    const auto after_unload = [&](std::int64_t offset, std::int64_t length) {
        CHECK(rig.perform(Do(PROBE_UNLOAD).on('A').bytes(offset, length)) == 0);
        return validity(rig, user, area, 4);
    };
    CHECK(after_unload(pages(5), pages(1)) == "v-vv");
    CHECK(after_unload(pages(5) + 9, 1) == "v-vv");
    CHECK(after_unload(pages(6) - 1, 2) == "v--v");
    CHECK(after_unload(pages(6), 0) == "vv--");
    CHECK(after_unload(pages(6) - 1, 0) == "v---");
    CHECK(after_unload(0, 0) == "----");
}

TEST_CASE("load affects every page that holds a byte of the range", "[modes]") {
    Rig rig;
    User user;
    const auto after_load = [&](std::int64_t offset, std::int64_t length) {
        const Area area = user.map(4, 4);
        script(rig.panel.on_access, {Do(PROBE_LOAD).bytes(offset, length)});
        user.read(area[2]);
        return validity(rig, user, area, 4);
    };
    CHECK(after_load(pages(6) + 9, 1) == "--v-");
    CHECK(after_load(pages(6) - 1, 2) == "-vv-");
    CHECK(after_load(pages(5), 0) == "-vvv");
    CHECK(after_load(0, 0) == "vvvv");
}

TEST_CASE("a range that leaves the handle is an error and changes nothing", "[modes]") {
    Rig rig;
    User user;
    const std::pair<std::int64_t, std::int64_t> ranges[] = {
        {pages(3), pages(3)}, {pages(6), pages(2) + 1},
        {pages(8), pages(1)}, {pages(9), 0},
        {pages(1), 0},        {0, pages(6)},
        {pages(5), -1},       {-pages(1), pages(7)},
    };
    const Area area = user.map(4, 4);
    for (const auto& range : ranges) {
        CAPTURE(range.first, range.second);
        script(rig.panel.on_access, {Do(PROBE_LOAD).bytes(range.first, range.second), PROBE_LOAD});
        user.read(area[0]);
        CHECK(rig.panel.on_access.actions[0].result != 0);
        CHECK(validity(rig, user, area, 4) == "v---");

        CHECK(rig.perform(Do(PROBE_UNLOAD).on('A').bytes(range.first, range.second)) != 0);
        CHECK(validity(rig, user, area, 4) == "vvvv");
        CHECK(rig.perform(Do(PROBE_UNLOAD).on('A').whole()) == 0);
    }
}

TEST_CASE("load may name another handle of the faulting process", "[modes]") {
    Rig rig;
    User user;
    const Area first = user.map(0, 1);
    const Area second = user.map(4, 2);
    script(rig.panel.on_access, {Do(PROBE_LOAD).on('B').whole(), PROBE_LOAD});
    user.read(first[0]);
    CHECK(rig.panel.on_access.actions[0].result == 0);
    CHECK(validity(rig, user, second, 2) == "vv");
}

TEST_CASE("a load for reading grants writing too", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 1);
    CHECK(rig.faults(user, area[0]));
    user.write(area[0], 5);
    CHECK(rig.calls().empty());
}

TEST_CASE("loading another process's handle is an error that names driver and call", "[modes]") {
    Rig rig;
    User victim;
    User user;
    const Area theirs = victim.map(0, 1);
    const Area ours = user.map(0, 1);
    script(rig.panel.on_access, {Do(PROBE_LOAD).on('A'), PROBE_LOAD});
    const std::size_t logged = rig.daemon.log().size();
    user.read(ours[0]);
    CHECK(rig.panel.on_access.actions[0].result != 0);
    CHECK(validity(rig, victim, theirs, 1) == "-");
    CHECK(rig.daemon.logs("devmap_load"));
    CHECK(contains(rig.daemon.log().substr(logged), "probe"));
}

TEST_CASE("a stale handle is an error that names driver and call", "[modes]") {
    Rig rig;
    User user;
    user.unmap(user.map(0, 1), 0, 1);
    // A new handle must not be taken for the old one.
    const Area area = user.map(0, 1);
    const std::size_t logged = rig.daemon.log().size();
    script(rig.panel.on_access, {Do(PROBE_LOAD).on('A'), PROBE_LOAD});
    user.read(area[0]);
    CHECK(rig.panel.on_access.actions[0].result != 0);
    CHECK(rig.perform(Do(PROBE_UNLOAD).on('A').whole()) != 0);
    CHECK(rig.perform(Do(PROBE_REMAP).on('A').range(0, 1)) != 0);
    rig.perform(Do(PROBE_HOLD_TICKS, 1).on('A'));

    CHECK(validity(rig, user, area, 1) == "v");
    for (const char* call :
         {"devmap_load", "devmap_unload", "devmap_devmem_remap", "devmap_set_ctx_timeout"})
        CHECK(rig.daemon.logs(call));
    CHECK(contains(rig.daemon.log().substr(logged), "probe"));
}

TEST_CASE("unload works from every entry point and from a timer", "[modes]") {
    Rig rig;
    User owner;
    const Area area = owner.map(0, 1);
    owner.write(area[0], 5);
    User other;
    const auto unloads = [&](probe_script& hook, const std::function<void()>& cause) {
        const probe_script usual = hook;
        script(hook, {Do(PROBE_UNLOAD).on('A').whole()});
        hook.actions[1] = usual.actions[0];
        cause();
        hook = usual;
        return rig.faults(owner, area[0]) && owner.read(area[0]) == 5;
    };
    Area theirs;
    CHECK(unloads(rig.panel.on_devmap, [&] { other.map(1, 1); }));
    CHECK(unloads(rig.panel.on_map, [&] { theirs = other.map(1, 1); }));
    CHECK(unloads(rig.panel.on_access, [&] { other.read(theirs[0]); }));
    CHECK(unloads(rig.panel.on_unmap, [&] { other.unmap(theirs, 0, 1); }));
    CHECK(unloads(rig.panel.on_timer, [&] {
        rig.perform(PROBE_START_TIMER);
        rig.awaits("timer");
    }));
    CHECK(unloads(rig.panel.on_dup, [&] { other.fork(); }));
}

TEST_CASE("a process's own ioctl and fork can unload its handle", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 1);
    user.read(area[0]);
    script(rig.panel.on_ioctl, {Do(PROBE_UNLOAD).on('A').whole()});
    CHECK(user.run([fd = user.fd()] { return devmap_ioctl(fd, PROBE_RUN, nullptr); }) == 0);
    CHECK(rig.faults(user, area[0]));

    script(rig.panel.on_dup, {Do(PROBE_UNLOAD).whole()});
    const User child = user.fork();
    CHECK(rig.faults(user, area[0]));
}

TEST_CASE("when unload returns, every earlier store is there and no later one lands", "[modes]") {
    Rig rig({.has_file = true});
    auto* stored = make_shared_between_processes<std::atomic<std::int64_t>>();
    const auto memory = GENERATE(PROBE_REGISTERS, PROBE_UMEM, PROBE_FILE);
    rig.panel.segments[0] = segment(0, 1, memory);
    User user = user_of_files();
    Word* counter = user.map(0, 1)[0] + 1;
    script(rig.panel.on_access, {PROBE_SLEEP, PROBE_LOAD});
    user.start([=] {
        for (std::int64_t value = 1; *counter == value - 1; ++value) {
            *counter = value;
            *stored = value;
        }
    });
    rig.awaits("sleep");

    for (int round = 0; round < 20; ++round) {
        const std::int64_t before = *stored;
        rig.perform(PROBE_WAKE);
        REQUIRE(eventually([&] { return *stored > before; }));
        script(rig.panel.on_timer,
               {Do(PROBE_UNLOAD).on('A').whole(), Do(PROBE_PEEK).in(memory).bytes(8, 8)});
        rig.perform(PROBE_START_TIMER);
        if (const std::string calls = rig.awaits("timer"); !contains(calls, "sleep"))
            rig.awaits("sleep");
        REQUIRE(rig.panel.on_timer.actions[1].result == *stored);
    }
}

TEST_CASE("loading valid pages and unloading invalid ones succeeds", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 2);
    CHECK(rig.perform(Do(PROBE_UNLOAD).on('A').whole()) == 0);
    user.read(area[0]);
    script(rig.panel.on_access, {Do(PROBE_LOAD).whole(), Do(PROBE_LOAD).whole()});
    CHECK(user.read(area[1]) == mark(PROBE_REGISTERS, 1));
    CHECK(validity(rig, user, area, 2) == "vv");
}

TEST_CASE("two handles onto one page are valid independently", "[modes]") {
    Rig rig;
    User first;
    const bool one_process = GENERATE(true, false);
    User second = one_process ? first.thread() : User();
    const Area one = first.map(3, 1);
    const Area two = second.map(3, 1);
    first.write(one[0], 5);
    CHECK(rig.faults(second, two[0]));
    CHECK_FALSE(rig.faults(first, one[0]));

    CHECK(rig.perform(Do(PROBE_UNLOAD).on('A').whole()) == 0);
    CHECK_FALSE(rig.faults(second, two[0]));
    CHECK(second.read(two[0]) == 5);
    second.write(two[0], 6);
    CHECK(rig.faults(first, one[0]));
    CHECK(first.read(one[0]) == 6);
}

TEST_CASE("a busy process loses no store while another's handle on its page is unloaded",
          "[modes]") {
    Rig rig;
    auto* stop = make_shared_between_processes<std::atomic<bool>>();
    User busy;
    User other;
    Word* counter = busy.map(0, 1)[0] + 1;
    const Area area = other.map(0, 1);
    busy.read(counter);
    const auto lost = busy.start([=] {
        for (std::int64_t value = 0; !*stop; ++value) {
            if (*counter != value)
                return true;
            *counter = value + 1;
        }
        return false;
    });
    for (int round = 0; round < 100; ++round) {
        REQUIRE(other.read(area[0]) == mark(PROBE_REGISTERS, 0));
        REQUIRE(rig.perform(Do(PROBE_UNLOAD).on('B').whole()) == 0);
    }
    *stop = true;
    CHECK_FALSE(lost.get());
}

TEST_CASE("one mapping can hold a page twice", "[modes]") {
    Rig rig;
    rig.panel.segments[0] = segment(0, 1, PROBE_REGISTERS, 5);
    rig.panel.segments[1] = segment(1, 1, PROBE_REGISTERS, 5);
    User user;
    const Area area = user.map(0, 2);
    user.write(area[0], 9);
    CHECK(rig.faults(user, area[1]));
    CHECK(user.read(area[1]) == 9);
    CHECK(rig.perform(Do(PROBE_UNLOAD).on('B').whole()) == 0);
    CHECK(validity(rig, user, area, 2) == "v-");
}

TEST_CASE("devmap_default_access loads, and can itself be the access callback", "[modes]") {
    Rig rig;
    rig.panel.segments[0] = segment(0, 2, PROBE_REGISTERS);
    rig.panel.segments[1] = segment(2, 1, PROBE_REGISTERS, 2);
    rig.panel.segments[1].access_is_default_access = 1;
    script(rig.panel.on_access, {PROBE_DEFAULT_ACCESS});
    User user;
    const Area area = user.map(0, 3, MAP_PRIVATE);
    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, 0));
    CHECK(user.read(area[2]) == mark(PROBE_REGISTERS, 2));
    CHECK(validity(rig, user, area, 2) == "v-");
}

TEST_CASE("the remap calls need DEVMAP_ALLOW_REMAP", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 1);
    user.read(area[0]);
    CHECK(rig.perform(Do(PROBE_REMAP).on('A').range(5, 1)) != 0);
    CHECK(rig.perform(Do(PROBE_REMAP).on('A').in(PROBE_UMEM).range(5, 1)) != 0);
    CHECK(validity(rig, user, area, 1) == "v");
    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, 0));
}

TEST_CASE("a remap invalidates all of another process's handle and swaps its memory", "[modes]") {
    Rig rig({.has_file = true});
    rig.panel.segments[0].flags = allow_remap;
    User user = user_of_files();
    const Area area = user.map(0, 2);
    for (const probe_memory memory : {PROBE_UMEM, PROBE_FILE, PROBE_REGISTERS}) {
        CAPTURE(memory);
        validity(rig, user, area, 2);
        CHECK(rig.perform(Do(PROBE_REMAP).on('A').in(memory).range(5, 2)) == 0);
        CHECK(validity(rig, user, area, 2) == "--");
        CHECK(user.read(area[1]) == mark(memory, 6));
        user.write(area[0], 77);
        CHECK(rig.perform(Do(PROBE_PEEK).in(memory).range(5, 1)) == 77);
    }
    CHECK(rig.perform(Do(PROBE_PEEK).range(0, 1)) == mark(PROBE_REGISTERS, 0));
}

TEST_CASE("a remap inside a fault can be followed by a load at once", "[modes]") {
    Rig rig;
    rig.panel.segments[0].flags = allow_remap;
    User user;
    const Area area = user.map(0, 2);
    user.read(area[0]);
    const auto memory = GENERATE(PROBE_REGISTERS, PROBE_UMEM);
    script(rig.panel.on_access, {Do(PROBE_REMAP).in(memory).range(5, 2), PROBE_LOAD});
    rig.calls();
    CHECK(user.read(area[1]) == mark(memory, 6));
    CHECK(rig.calls() == "access A 1+1 read");
    CHECK(validity(rig, user, area, 2) == "-v");
    CHECK(user.read(area[0]) == mark(memory, 5));
}

TEST_CASE("a remapped handle keeps its protection, and its new memory in a child and a piece",
          "[modes]") {
    Rig rig;
    rig.panel.segments[0].flags = allow_remap;
    User user;
    const Area area = user.map(0, 3);
    user.protect(area, 1, 1, PROT_READ);
    CHECK(rig.perform(Do(PROBE_REMAP).on('A').in(PROBE_UMEM).range(5, 3)) == 0);
    User child = user.fork();
    user.unmap(area, 0, 1);
    for (User* each : {&user, &child}) {
        CHECK(each->read(area[2]) == mark(PROBE_UMEM, 7));
        CHECK(each->read(area[1]) == mark(PROBE_UMEM, 6));
        CHECK(each->write_signal(area[1]) == SIGSEGV);
    }
}

TEST_CASE("after a remap to trash, stores no longer reach the device", "[modes]") {
    Rig rig;
    rig.panel.segments[0].flags = allow_remap;
    User user;
    const Area area = user.map(0, 2);
    user.write(area[1], 5);
    CHECK(rig.perform(Do(PROBE_REMAP).on('A').in(PROBE_TRASH).range(0, 2)) == 0);
    user.write(area[1], 6);
    CHECK(rig.perform(Do(PROBE_PEEK).range(1, 1)) == 5);
}

TEST_CASE("with DEVMAP_MAPPING_INVALID, loads fail until the next remap", "[modes]") {
    Rig rig;
    const bool from_setup = GENERATE(true, false);
    rig.panel.segments[0].flags = allow_remap | (from_setup ? mapping_invalid : 0);
    User user;
    const Area area = user.map(0, 1);
    if (!from_setup) {
        user.read(area[0]);
        CHECK(rig.perform(Do(PROBE_REMAP, mapping_invalid).on('A').range(0, 1)) == 0);
    }
    CHECK(user.read_signal(area[0]) == SIGBUS);
    CHECK(rig.panel.on_access.actions[0].result != 0);

    CHECK(rig.perform(Do(PROBE_REMAP).on('A').range(3, 1)) == 0);
    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, 3));
}

TEST_CASE("a remap while devmap_dup or devmap_unmap sleeps reaches the child and the pieces",
          "[modes]") {
    Rig rig;
    rig.panel.segments[0].flags = allow_remap;
    User user;
    const Area area = user.map(0, 3);

    script(rig.panel.on_dup, {Do(PROBE_SLEEP), Do(PROBE_RETURN, 0)});
    const auto forking = user.start([area] {
        const pid_t child = ::fork();
        if (child == 0)
            ::_exit(*area[1] == mark(PROBE_UMEM, 5) ? 0 : 1);
        int status = -1;
        ::waitpid(child, &status, 0);
        return status;
    });
    rig.awaits("sleep");
    CHECK(rig.perform(Do(PROBE_REMAP).on('A').in(PROBE_UMEM).range(4, 3)) == 0);
    rig.perform(Do(PROBE_WAKE));
    CHECK(forking.get() == 0);
    rig.awaits("unmap B");

    script(rig.panel.on_unmap, {Do(PROBE_SLEEP).first_time()});
    user.run([area] { ::munmap(area.at(1), pages(1)); });
    rig.awaits("sleep");
    CHECK(rig.perform(Do(PROBE_REMAP).on('A').in(PROBE_REGISTERS).range(8, 3)) == 0);
    rig.perform(Do(PROBE_WAKE));
    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, 8));
    CHECK(user.read(area[2]) == mark(PROBE_REGISTERS, 10));
}

} // namespace
} // namespace devmap::test
