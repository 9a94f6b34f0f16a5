// Every way to lose, cut, move or protect a mapping, and the close that follows the last.
#include "libdevmap/os/syscall.h"
#include "tests/daemon/mapping/rig.h"

#include <sys/syscall.h>

namespace devmap::test {
namespace {

TEST_CASE("a cut tells the driver what went and what survives", "[modes]") {
    Rig rig;
    User user;
    const auto cut = [&](int first, int count) {
        const Area area = user.map(4, 4);
        rig.calls();
        user.unmap(area, first, count);
        return rig.calls();
    };
    CHECK(cut(0, 4) == "unmap A 4+4");
    CHECK(cut(0, 1) == "unmap B 4+1 above C");
    CHECK(cut(2, 2) == "unmap D 6+2 below E");
    CHECK(cut(1, 2) == "unmap F 5+2 below G above H");
}

TEST_CASE("the pieces of a cut work as handles of their own", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(4, 5);
    user.unmap(area, 1, 1);
    rig.calls();
    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, 4));
    CHECK(user.read(area[3]) == mark(PROBE_REGISTERS, 7));
    CHECK(user.read_signal(area[1]) == SIGSEGV);
    user.unmap(area, 3, 1);
    user.exit();
    CHECK(rig.awaits("close") ==
          "access B 4+1 read; access C 7+1 read; unmap C 7+1 below D above E; "
          "unmap B 4+1; unmap D 6+1; unmap E 8+1; close");
}

TEST_CASE("a cut across handles gives each one devmap_unmap, in ascending order", "[modes]") {
    Rig rig;
    rig.split_in_three();
    User user;
    const Area area = user.map(0, 6);
    rig.calls();
    SECTION("munmap") {
        user.unmap(area, 1, 4);
    }
    SECTION("munmap of an odd length") {
        user.run([=] { ::munmap(area.at(1), pages(3) + 1); });
    }
    SECTION("MAP_FIXED") {
        user.run([=] {
            CHECK(::mmap(area.at(1), pages(4), read_write, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED,
                         -1, 0) == area.at(1));
        });
        CHECK(user.read(area[1]) == 0);
    }
    user.sync();
    CHECK(rig.calls() == "unmap A 1+1 below D; unmap B 2+2; unmap C 4+1 above E");
}

TEST_CASE("a device mapping with MAP_FIXED replaces the one beneath", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 3);
    user.read(area[1]);
    rig.calls();
    CHECK(user.run([=, fd = user.fd()] {
        return devmap_mmap(area.at(1), pages(1), read_write, MAP_SHARED | MAP_FIXED, fd, pages(9));
    }) == static_cast<void*>(area.at(1)));
    user.sync();
    CHECK(contains(rig.calls(), "unmap A 1+1 below"));
    CHECK(rig.faults(user, area[1]));
    CHECK(user.read(area[1]) == mark(PROBE_REGISTERS, 9));
    CHECK(user.read(area[2]) == mark(PROBE_REGISTERS, 2));
}

TEST_CASE("a munmap that fails unmaps nothing", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 2);
    CHECK(rig.faults(user, area[0]));
    CHECK(user.run([=] { return ::munmap(area.base + 1, pages(1)) ? errno : 0; }) == EINVAL);
    CHECK(user.run([=] { return ::munmap(area.base, 0) ? errno : 0; }) == EINVAL);
    user.sync();
    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, 0));
    CHECK(rig.calls().empty());
}

TEST_CASE("system calls that bypass libc reach the driver too", "[uffd]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 4);
    rig.calls();
    user.run([=] {
        os::system_call(SYS_munmap, area.at(1), pages(1));
        os::system_call(SYS_mremap, area.at(2), pages(2), pages(1), 0);
        os::system_call(SYS_mprotect, area.at(0), pages(1), PROT_READ);
    });
    user.sync();
    CHECK(rig.calls() == "unmap A 1+1 below B above C; unmap C 3+1 below D");
    User child = user.fork();
    CHECK(child.read(area[2]) == mark(PROBE_REGISTERS, 2));
    CHECK(child.write_signal(area[0]) == SIGSEGV);
}

TEST_CASE("exec and every kind of exit unmap each handle once, then close", "[modes]") {
    Rig rig;
    rig.split_in_three();
    User user("probe", O_RDWR | O_CLOEXEC);
    user.read(user.map(0, 6)[0]);
    rig.calls();
    SECTION("exit") {
        user.exit();
    }
    SECTION("SIGKILL") {
        user.kill();
    }
    SECTION("a crash") {
        user.start([] { std::abort(); });
    }
    SECTION("exec") {
        user.start([] { ::execlp("sleep", "sleep", "60", nullptr); });
    }
    CHECK(rig.awaits("close") == "unmap A 0+2; unmap B 2+2; unmap C 4+2; close");
}

TEST_CASE("threads can map, use, cut and unmap at the same time", "[modes]") {
    Rig rig;
    rig.panel.segments[0].omitted = PROBE_MAP | PROBE_UNMAP;
    User first;
    std::array<User, 3> threads{first.thread(), first.thread(), first.thread()};
    std::vector<Pending<bool>> results;
    results.reserve(threads.size());
    for (User& thread : threads) {
        results.push_back(thread.start([fd = first.fd(), page = static_cast<int>(results.size())] {
            bool right = true;
            for (int round = 0; round < 15 && right; ++round) {
                void* base =
                    devmap_mmap(nullptr, pages(2), read_write, MAP_SHARED, fd, pages(page));
                const Area area{static_cast<char*>(base)};
                right = base != MAP_FAILED && ::munmap(area.at(1), pages(1)) == 0 &&
                        *area[0] == mark(PROBE_REGISTERS, page) && ::munmap(base, pages(1)) == 0;
            }
            return right;
        }));
    }
    for (const Pending<bool>& result : results)
        CHECK(result.get());
    first.sync();
    CHECK(eventually([&] { return rig.daemon.total("handles") == 0; }));
}

TEST_CASE("an exec that fails unmaps nothing", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 2);
    rig.calls();
    CHECK(user.run([] { return ::execl("/", "/", nullptr); }) == -1);
    CHECK(user.read(area[1]) == mark(PROBE_REGISTERS, 1));
    CHECK(rig.calls() == "access A 1+1 read");
}

TEST_CASE("the old handle is still usable inside devmap_unmap", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 3);
    script(rig.panel.on_unmap, {PROBE_UNLOAD, Do(PROBE_UNLOAD).whole()});
    user.unmap(area, 1, 1);
    CHECK(rig.panel.on_unmap.actions[1].runs == 1);
    CHECK(rig.panel.on_unmap.actions[0].result == 0);
    CHECK(rig.panel.on_unmap.actions[1].result == 0);
}

TEST_CASE("the whole handle is invalid before devmap_unmap runs", "[modes]") {
    Rig rig;
    User user;
    User sibling = user.thread();
    const Area area = user.map(0, 3);
    user.write(area[0], 5);
    user.write(area[2], 5);
    script(rig.panel.on_unmap, {Do(PROBE_SLEEP).first_time(), Do(PROBE_PEEK).range(0, 1)});
    const auto unmapping = user.start([=] { ::munmap(area.at(1), pages(1)); });
    rig.awaits("sleep");

    // A store that got through now would do so with no callback.
    const auto store = sibling.start([=] { *area[0] = 6; });
    (void)eventually([&] { return store.is_done(); }, 50ms);
    rig.perform(PROBE_WAKE);
    store.get();
    unmapping.get();
    CHECK(contains(rig.calls(), "access B 0+1 write"));
    CHECK(rig.faults(user, area[2]));
    CHECK(user.read(area[2]) == 5);
}

TEST_CASE("a cut leaves the mapping's other handles valid", "[modes]") {
    Rig rig;
    rig.split_in_three();
    User user;
    const Area area = user.map(0, 6);
    user.read(area[4]);
    user.unmap(area, 0, 1);
    CHECK_FALSE(rig.faults(user, area[4]));
}

TEST_CASE("mappings outlive close, and the close entry follows the last unmap", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 2);
    user.run([fd = user.fd()] { ::close(fd); });
    rig.calls();
    CHECK(user.read(area[1]) == mark(PROBE_REGISTERS, 1));
    user.unmap(area, 0, 1);
    CHECK(rig.awaits("unmap") == "access A 1+1 read; unmap A 0+1 above B");
    user.unmap(area, 1, 1);
    CHECK(rig.awaits("close") == "unmap B 1+1; close");
}

TEST_CASE("the close entry runs once, after the node's last descriptor anywhere", "[modes]") {
    Rig rig;
    User first;
    User child = first.fork();
    User second;
    const int copy = second.run([fd = second.fd()] { return ::dup(fd); });
    first.exit();
    child.exit();
    second.run([fd = second.fd()] { ::close(fd); });
    CHECK(second.run([=] { return devmap_ioctl(copy, PROBE_PING, nullptr); }) == 0);
    CHECK(rig.calls().empty());

    second.run([=] { ::close(copy); });
    CHECK(rig.awaits("close") == "close");
    second.exit();
    rig.daemon.stop();
    CHECK(rig.calls().empty());
}

TEST_CASE("mprotect makes no callback and makes no invalid page valid", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 3);
    CHECK(rig.faults(user, area[0]));
    for (const int protection : {PROT_NONE, PROT_READ, read_write})
        user.protect(area, 0, 2, protection);
    user.sync();
    CHECK(rig.calls().empty());
    CHECK_FALSE(rig.faults(user, area[0]));
    CHECK(rig.faults(user, area[1]));
    CHECK(rig.faults(user, area[2]));
}

TEST_CASE("a protection holds through loads and unloads", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 3);
    user.protect(area, 1, 1, PROT_READ);
    user.protect(area, 2, 1, PROT_NONE);
    script(rig.panel.on_access, {Do(PROBE_LOAD).whole()});
    for (int round = 0; round < 2; ++round) {
        CHECK(user.write_signal(area[0]) == 0);
        CHECK(user.read(area[1]) == mark(PROBE_REGISTERS, 1));
        CHECK(user.write_signal(area[1]) == SIGSEGV);
        CHECK(user.read_signal(area[2]) == SIGSEGV);
        CHECK(rig.perform(Do(PROBE_UNLOAD).on('A').whole()) == 0);
    }
}

TEST_CASE("a page that was unloaded while inaccessible stays invalid", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 1);
    user.read(area[0]);
    user.protect(area, 0, 1, PROT_NONE);
    CHECK(rig.perform(Do(PROBE_UNLOAD).on('A').whole()) == 0);
    user.protect(area, 0, 1, read_write);
    CHECK(rig.faults(user, area[0]));
}

TEST_CASE("a mapping that mremap moved keeps working", "[modes]") {
    Rig rig;
    User user;
    const Area old = user.map(4, 2);
    user.write(old[0], 5);
    rig.calls();
    const Area area = user.move(old, 0, 2);
    CHECK(user.read(area[0]) == 5);
    CHECK(user.read(area[1]) == mark(PROBE_REGISTERS, 5));
    CHECK(user.read_signal(old[0]) == SIGSEGV);
    CHECK(rig.calls() == "access A 5+1 read");

    CHECK(rig.perform(Do(PROBE_UNLOAD).on('A').whole()) == 0);
    CHECK(rig.faults(user, area[0]));
    user.unmap(area, 0, 2);
    CHECK(rig.calls() == "unmap A 4+2");
}

TEST_CASE("a part that mremap moved keeps working, and so does the rest", "[modes]") {
    Rig rig;
    rig.switch_contexts();
    User user;
    User rival;
    const Area area = user.map(4, 3);
    const Area theirs = rival.map(4, 3);
    user.write(area[1], 5);
    const Area part = user.move(area, 1, 1);
    for (Word* word : {area[0], part[0], area[2]}) {
        user.read(word);
        rival.read(theirs[1]);
        CHECK(rig.faults(user, word));
        rival.read(theirs[1]);
    }
    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, 4));
    CHECK(user.read(part[0]) == 5);
    CHECK(user.read(area[2]) == mark(PROBE_REGISTERS, 6));

    rig.calls();
    user.unmap(part, 0, 1);
    CHECK(contains(rig.calls(), " 5+1"));
    CHECK(user.read(area[2]) == mark(PROBE_REGISTERS, 6));
}

TEST_CASE("mremap onto a mapping unmaps it", "[modes]") {
    Rig rig;
    User user;
    const Area source = user.map(0, 1);
    const Area target = user.map(4, 2);
    user.read(target[0]);
    rig.calls();
    user.run([=] {
        CHECK(::mremap(source.base, pages(1), pages(1), MREMAP_MAYMOVE | MREMAP_FIXED,
                       target.base) == target.base);
    });
    user.sync();
    CHECK(user.read(target[0]) == mark(PROBE_REGISTERS, 0));
    CHECK(rig.calls() == "unmap B 4+1 above C; access A 0+1 read");
}

TEST_CASE("a shrinking mremap unmaps the tail", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(4, 3);
    user.read(area[0]);
    rig.calls();
    user.run([=] { CHECK(::mremap(area.base, pages(3), pages(1), 0) == area.base); });
    user.sync();
    CHECK(rig.calls() == "unmap A 5+2 below B");
    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, 4));
}

TEST_CASE("pages that a growing mremap adds give SIGBUS", "[modes]") {
    Rig rig;
    User user;
    const Area old = user.map(4, 3);
    const bool in_place = GENERATE(true, false);
    if (in_place)
        user.unmap(old, 1, 2);
    user.read(old[0]);
    const Area area = user.run([=] {
        void* grown = ::mremap(old.base, pages(1), pages(3), in_place ? 0 : MREMAP_MAYMOVE);
        REQUIRE(grown != MAP_FAILED);
        return Area{static_cast<char*>(grown)};
    });
    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, 4));
    rig.calls();
    CHECK(user.read_signal(area[1]) == SIGBUS);
    CHECK(user.write_signal(area[2]) == SIGBUS);
    CHECK(rig.calls().empty());
    CHECK(user.fork().read_signal(area[1]) != 0);
}

TEST_CASE("at an exit, a fault on one handle ends before any other is unmapped", "[modes]") {
    Rig rig;
    rig.split_in_three();
    User user;
    const Area area = user.map(0, 6);
    script(rig.panel.on_access, {Do(PROBE_SLEEP)});
    user.start_read(area[4]);
    rig.awaits("sleep");
    user.kill();
    CHECK(rig.awaits("close") == "interrupted; unmap A 0+2; unmap B 2+2; unmap C 4+2; close");
}

TEST_CASE("with no devmap_unmap, the first piece that is left keeps the handle", "[modes]") {
    Rig rig;
    rig.panel.segments[0].omitted = PROBE_UNMAP;
    rig.panel.segments[0].flags = allow_remap;
    User user;
    const Area area = user.map(0, 6);
    for (const int page : {0, 5, 3}) {
        CAPTURE(page);
        user.unmap(area, page, 1);
        CHECK(rig.faults(user, area[1]));
        CHECK(rig.perform(Do(PROBE_UNLOAD).on('A').whole()) == 0);
        CHECK(user.read(area[1]) == mark(PROBE_REGISTERS, 1));
        CHECK(rig.calls() == "access A 1+1 read");
    }
    CHECK(rig.perform(Do(PROBE_UNLOAD).on('A').range(4, 1)) == -1);
    CHECK(rig.perform(Do(PROBE_REMAP).on('A').in(PROBE_UMEM).range(8, 2)) == 0);
    CHECK(user.read(area[2]) == mark(PROBE_UMEM, 9));
    CHECK(user.read(area[4]) == mark(PROBE_REGISTERS, 4));

    user.unmap(area, 1, 2);
    CHECK(rig.perform(Do(PROBE_UNLOAD).on('A').whole()) == -1);
}

} // namespace
} // namespace devmap::test
