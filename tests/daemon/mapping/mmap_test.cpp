// From devmap_mmap to a mapping with no valid page.
#include "tests/daemon/mapping/rig.h"

#include <fmt/core.h>

#include <limits>

namespace devmap::test {
namespace {

TEST_CASE("drivers see the constants of illumos and the machine's page size") {
    Rig rig;
    CHECK(rig.panel.constants ==
          fmt::format("type 0 1 2 3, rw 0 1 2 3, rev 1, flags 0 1 2 4, prot 8 15, error 1283, "
                      "hz 1000, second 1000, page {0} {0}",
                      pages(1)));
}

TEST_CASE("bad mmap arguments give EINVAL before any driver code runs", "[modes]") {
    Rig rig({.driver = "probe-segmap"});
    User user;
    const off_t last_page = std::numeric_limits<off_t>::max() - pages(1) + 1;
    CHECK(user.map_error(0, 0) == EINVAL);
    CHECK(user.map_error(8, pages(1)) == EINVAL);
    CHECK(user.map_error(last_page, pages(2)) == EINVAL);
    CHECK(user.map_error(-pages(1), pages(2)) == EINVAL);
    CHECK(user.map_error(0, pages(1), 0) == EINVAL);
    CHECK(rig.calls().empty());
}

TEST_CASE("a mapping needs the rights of its descriptor, even a private one", "[modes]") {
    Rig rig({.driver = "probe-segmap"});
    User reader("probe", O_RDONLY);
    User writer("probe", O_WRONLY);
    for (const int type : {MAP_SHARED, MAP_PRIVATE}) {
        CHECK(reader.map_error(0, pages(1), type, read_write) == EACCES);
        CHECK(writer.map_error(0, pages(1), type, PROT_READ) == EACCES);
        CHECK(writer.map_error(0, pages(1), type, PROT_WRITE) == EACCES);
    }
    CHECK(rig.calls().empty());

    const Area area = reader.map(0, 1, MAP_SHARED, PROT_READ);
    CHECK(reader.read(area[0]) == mark(PROBE_REGISTERS, 0));
    CHECK(reader.run([=] { return ::mprotect(area.base, pages(1), read_write) ? errno : 0; }) ==
          EACCES);
    CHECK(reader.write_signal(area[0]) == SIGSEGV);
}

TEST_CASE("devmap_map gets mmap's flags, with MAP_SHARED for MAP_SHARED_VALIDATE", "[modes]") {
    Rig rig;
    User user;
    user.map(0, 1, MAP_PRIVATE);
    CHECK(rig.panel.map_flags == MAP_PRIVATE);
    user.map(0, 1, MAP_SHARED | MAP_NORESERVE);
    CHECK(rig.panel.map_flags == (MAP_SHARED | MAP_NORESERVE));
    user.map(0, 1, MAP_SHARED_VALIDATE);
    CHECK(rig.panel.map_flags == MAP_SHARED);
}

TEST_CASE("the result of a driver's segmap is mmap's errno", "[modes]") {
    Rig rig({.driver = "probe-segmap"});
    rig.panel.segmap_error = EDOM;
    User user;
    CHECK(user.map_error(pages(2), pages(3)) == EDOM);
    CHECK(rig.calls() == "segmap 2+3");
}

TEST_CASE("segmap reaches the devmap entry through either DDI call", "[modes]") {
    Rig rig({.driver = "probe-segmap"});
    rig.panel.segmap_calls_devmap_setup = GENERATE(0, 1);
    User user;
    const Area area = user.map(2, 3);
    CHECK(rig.calls() == "segmap 2+3; devmap A 2+3; map A 2+3");
    CHECK(user.read(area[1]) == mark(PROBE_REGISTERS, 3));
}

TEST_CASE("the old mmap entry point maps register sets and kernel memory", "[modes]") {
    Rig rig({.driver = GENERATE("probe-mmap", "probe-ddi-segmap", "probe-segmap-setup"),
             .has_file = true});
    rig.split_in_three();
    rig.panel.segments[3] = segment(6, 1, PROBE_REGISTERS, 3);
    User user;
    const Area area = user.map(1, 6);
    CHECK(rig.daemon.total("handles") == 4);
    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, 1));
    CHECK(user.read(area[2]) == mark(PROBE_UMEM, 1));
    CHECK(user.read(area[5]) == mark(PROBE_REGISTERS, 3));
    user.unmap(area, 3, 1);
    user.fork().write(area[4], 77);
    CHECK(rig.perform(Do(PROBE_PEEK).range(9, 1)) == 77);

    rig.panel.segments[0] = segment(0, 2, PROBE_FILE, 5);
    User other = user_of_files();
    CHECK(other.read(other.map(0, 2)[1]) == mark(PROBE_FILE, 6));
}

TEST_CASE("a page that the old mmap entry point refuses, or cannot give, is ENXIO") {
    Rig rig({.driver = "probe-mmap"});
    User user;
    CHECK(user.map_error(pages(PROBE_PAGES), pages(1)) == ENXIO);
    CHECK(user.map_error(0, pages(PROBE_PAGES + 1)) == ENXIO);
    CHECK(user.map_error(0, pages(1), MAP_PRIVATE) == EINVAL);

    rig.panel.segments[0].forbidden = PROT_WRITE;
    CHECK(user.map_error(0, pages(1), MAP_SHARED, PROT_READ) == ENXIO);
    CHECK_FALSE(contains(rig.daemon.log(), "page frame"));
    User reader("probe", O_RDONLY);
    CHECK(reader.read(reader.map(2, 1, MAP_SHARED, PROT_READ)[0]) == mark(PROBE_REGISTERS, 2));

    rig.panel.segments[0] = segment(0, 1, PROBE_NO_SETUP);
    CHECK(user.map_error(0, pages(1)) == ENXIO);
    CHECK(rig.daemon.logs("probe-mmap0: mmap returned page frame"));
}

TEST_CASE("a driver with no segmap, devmap or mmap gives ENODEV", "[modes]") {
    Rig rig({.driver = "probe-bare"});
    CHECK(User().map_error(0, pages(1)) == ENODEV);
}

TEST_CASE("devmap is called until the request is covered, then devmap_map for each", "[modes]") {
    Rig rig;
    rig.split_in_three();
    User user;
    user.map(1, 4);
    CHECK(rig.calls() == "devmap A 1+4; devmap B 2+3; devmap C 4+1; "
                         "map A 1+1; map B 2+2; map C 4+1");
}

TEST_CASE("the handles of one mapping can differ in memory and callbacks", "[modes]") {
    Rig rig({.has_file = true});
    rig.panel.segments[0] = segment(0, 1, PROBE_REGISTERS, 7);
    rig.panel.segments[1] = segment(1, 2, PROBE_UMEM, 3);
    rig.panel.segments[1].omitted = PROBE_ACCESS;
    rig.panel.segments[2] = segment(3, 1, PROBE_FILE, 5);
    rig.panel.segments[3] = segment(4, 1, PROBE_REGISTERS, 2);
    User user = user_of_files();
    const Area area = user.map(0, 5);
    rig.calls();

    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, 7));
    CHECK(user.read(area[1]) == mark(PROBE_UMEM, 3));
    CHECK(user.read(area[2]) == mark(PROBE_UMEM, 4));
    CHECK(user.read(area[3]) == mark(PROBE_FILE, 5));
    CHECK(user.read(area[4]) == mark(PROBE_REGISTERS, 2));
    CHECK(rig.calls() == "access A 0+1 read; access C 3+1 read; access D 4+1 read");
}

TEST_CASE("segmap and devmap get the length as given, and devmap_map whole pages", "[modes]") {
    Rig rig({.driver = "probe-segmap"});
    rig.split_in_three();
    rig.panel.segments[1].returns_length = GENERATE(0, 1);
    User user;
    CHECK(user.map_error(pages(1), pages(2) + 1) == 0);
    CHECK(rig.calls() == fmt::format("segmap {0}+{1} bytes; devmap A {0}+{1} bytes; "
                                     "devmap B {2}+{3} bytes; map A 1+1; map B 2+2",
                                     pages(1), pages(2) + 1, pages(2), pages(1) + 1));
}

TEST_CASE("a driver that counts on whole pages is asked again with those", "[modes]") {
    Rig rig;
    probe_segment& only = rig.panel.segments[0];
    only.wants_whole_pages = 1;
    User user;
    CHECK(user.map_error(0, 100) == 0);
    CHECK(rig.calls() == "devmap A 0+100 bytes; devmap B 0+1; map B 0+1");
    CHECK(user.map_error(pages(PROBE_PAGES), pages(1)) == ENXIO);
    CHECK(rig.calls() == "devmap C 16+1");
}

TEST_CASE("a failure of devmap gives ENXIO and leaves nothing behind", "[modes]") {
    Rig rig;
    rig.split_in_three();
    script(rig.panel.on_devmap, {Do(PROBE_RETURN, 1).when('B')});
    User user;
    CHECK(user.map_error(0, pages(6)) == ENXIO);
    user.exit();
    CHECK(rig.awaits("close") == "devmap A 0+6; devmap B 2+4; close");
}

TEST_CASE("a failure of devmap_map gives ENXIO and unmaps the handles before it", "[modes]") {
    Rig rig;
    rig.split_in_three();
    script(rig.panel.on_map, {Do(PROBE_RETURN, EDOM).when('C')});
    User user;
    CHECK(user.map_error(0, pages(6)) == ENXIO);
    user.sync();
    CHECK(rig.calls().ends_with("map C 4+2; unmap A 0+2; unmap B 2+2"));
    CHECK(rig.daemon.total("mappings") == 0);
    CHECK(rig.daemon.total("handles") == 0);

    user.run([fd = user.fd()] { ::close(fd); });
    CHECK(rig.awaits("close") == "close");
}

TEST_CASE("a bad maplen or a missing setup gives EINVAL, and the log names the driver", "[modes]") {
    Rig rig;
    probe_segment& only = rig.panel.segments[0];
    SECTION("0") {
        only.maplen_error = -pages(2);
    }
    SECTION("unaligned") {
        only.maplen_error = -8;
    }
    SECTION("too long") {
        only.maplen_error = pages(1);
    }
    SECTION("no setup") {
        only.memory = PROBE_NO_SETUP;
    }
    const std::size_t logged = rig.daemon.log().size();
    CHECK(User().map_error(0, pages(2)) == EINVAL);
    CHECK(eventually([&] { return contains(rig.daemon.log().substr(logged), "probe"); }));
    CHECK_FALSE(contains(rig.calls(), "; map"));
}

TEST_CASE("the setup calls return -1 for what they cannot do", "[modes]") {
    Rig rig;
    User user;
    const auto refuses = [&](const probe_segment& wrong) {
        rig.panel.segments[0] = wrong;
        return user.map_error(0, pages(2)) == ENXIO && rig.panel.segments[0].setup_result == -1;
    };
    const auto changed = [](probe_segment good, auto field, auto value) {
        good.*field = value;
        return good;
    };
    for (const probe_memory memory : {PROBE_REGISTERS, PROBE_UMEM}) {
        CAPTURE(memory);
        const probe_segment good = segment(0, 2, memory, PROBE_PAGES - 2);
        CHECK(refuses(changed(good, &probe_segment::sets_up_twice, 1)));
        CHECK(refuses(changed(good, &probe_segment::memory_offset, pages(PROBE_PAGES - 1))));
        CHECK(refuses(changed(good, &probe_segment::memory_offset, -pages(1))));
        CHECK(refuses(changed(good, &probe_segment::flags, mapping_invalid)));
        CHECK(refuses(changed(good, &probe_segment::revision_error, 1)));
        CHECK(refuses(changed(good, &probe_segment::forbidden, unsigned{PROT_WRITE})));

        CHECK(user.map_error(0, pages(2), MAP_SHARED, PROT_READ) == 0);
        CHECK(rig.panel.segments[0].setup_result == 0);
    }
}

TEST_CASE("a setup or remap call that fails says why in the log") {
    Rig rig;
    User user;
    probe_segment& only = rig.panel.segments[0];
    const auto logs = [&](const char* call, const std::string& reason) {
        return rig.daemon.logs(
            fmt::format("probe0: {} fails for pid {}: {}", call, user.pid(), reason));
    };
    const auto outside = [](const char* what) {
        return fmt::format("{:#x} bytes at {:#x} are not within the {}", pages(1),
                           pages(PROBE_PAGES), what);
    };
    only = segment(0, 1, PROBE_FILE);
    CHECK(user.map_error(0, pages(1)) == ENXIO);
    CHECK(logs("devmap_devmem_setup", "there is no register set 1"));
    only = segment(0, 1, PROBE_UMEM, PROBE_PAGES);
    CHECK(user.map_error(0, pages(1)) == ENXIO);
    CHECK(logs("devmap_umem_setup", outside("allocation")));
    only = segment(0, 1, PROBE_REGISTERS);
    only.forbidden = PROT_WRITE;
    CHECK(user.map_error(0, pages(1)) == ENXIO);
    CHECK(
        logs("devmap_devmem_setup", "mmap asked for protection 0x3, and maxprot allows only 0x5"));

    only.forbidden = 0;
    only.flags = allow_remap;
    user.map(0, 1);
    CHECK(rig.perform(Do(PROBE_REMAP).on('D').range(PROBE_PAGES, 1)) == -1);
    CHECK(logs("devmap_devmem_remap", outside("register set")));
    CHECK(rig.perform(Do(PROBE_REMAP).on('D').in(PROBE_UMEM).range(PROBE_PAGES, 1)) == -1);
    CHECK(logs("devmap_umem_remap", outside("allocation")));
}

TEST_CASE("an offset inside a page of the memory stands for that page", "[modes]") {
    Rig rig;
    rig.panel.segments[0] = segment(0, 1, PROBE_REGISTERS, PROBE_PAGES - 1);
    rig.panel.segments[0].memory_offset += 24;
    rig.panel.segments[0].flags = allow_remap;
    User user;
    const Area area = user.map(0, 1);
    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, PROBE_PAGES - 1));
    CHECK(rig.perform(Do(PROBE_REMAP).on('A').bytes(pages(3) + 8, 8)) == 0);
    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, 3));
}

TEST_CASE("a handle that starts invalid needs no real registers", "[modes]") {
    Rig rig;
    rig.panel.segments[0] =
        GENERATE(segment(0, 2, PROBE_FILE), segment(0, 2, PROBE_REGISTERS, PROBE_PAGES));
    rig.panel.segments[0].flags = mapping_invalid | allow_remap;
    User user;
    const Area area = user.map(0, 2);
    CHECK(user.read_signal(area[1]) == SIGBUS);
    CHECK(rig.perform(Do(PROBE_REMAP).on('A').range(4, 2)) == 0);
    CHECK(user.read(area[1]) == mark(PROBE_REGISTERS, 5));
}

TEST_CASE("the setup calls copy the callback table", "[modes]") {
    // The probe wipes its table as soon as the call returns.
    Rig rig;
    User user;
    const Area area = user.map(0, 1);
    user.read(area[0]);
    user.unmap(area, 0, 1);
    CHECK(rig.calls() == "devmap A 0+1; map A 0+1; access A 0+1 read; unmap A 0+1");
}

TEST_CASE("kernel memory is zeroed whole pages, which driver and client share", "[modes]") {
    Rig rig;
    CHECK(rig.panel.umem_was_zeroed_pages);
    rig.panel.segments[0] = segment(0, PROBE_PAGES, PROBE_UMEM);
    User user;
    const Area area = user.map(0, PROBE_PAGES);
    CHECK(user.read(area[3]) == mark(PROBE_UMEM, 3));
    user.write(area[PROBE_PAGES] - 1, 77);
    CHECK(rig.perform(Do(PROBE_PEEK).in(PROBE_UMEM).bytes(pages(PROBE_PAGES) - 8, 8)) == 77);
}

TEST_CASE("every page of trash memory can be used, and reaches no other memory", "[modes]") {
    Rig rig;
    CHECK(rig.panel.trash_had_only_a_cookie);
    rig.panel.segments[0] = segment(0, PROBE_PAGES, PROBE_TRASH);
    User user;
    const Area area = user.map(0, PROBE_PAGES);
    for (int page = 0; page < PROBE_PAGES; ++page) {
        CHECK(user.write_signal(area[page]) == 0);
        CHECK(user.read_signal(area[page]) == 0);
        for (const probe_memory memory : {PROBE_REGISTERS, PROBE_UMEM})
            CHECK(rig.perform(Do(PROBE_PEEK).in(memory).range(page, 1)) == mark(memory, page));
    }
}

TEST_CASE("a new mapping has no valid page, even if populated or locked", "[modes]") {
    Rig rig;
    User owner;
    const Area owned = owner.map(0, 1);
    CHECK(rig.faults(owner, owned[0]));

    User user;
    for (const int flags : {0, MAP_POPULATE, MAP_LOCKED}) {
        CAPTURE(flags);
        const Area area = user.map(0, 2, MAP_SHARED | flags);
        CHECK_FALSE(contains(rig.calls(), "access"));
        CHECK(rig.faults(user, area[0]));
        CHECK(rig.faults(user, area[1]));
    }
}

TEST_CASE("mlockall makes no page valid, and locked pages can be unloaded", "[modes]") {
    Rig rig;
    User user;
    // The first mapping starts the library's thread, whose stack need not count against the limit.
    const Area before = user.map(0, 1);
    if (user.run([] { return ::mlockall(MCL_FUTURE); }) != 0)
        skip("mlockall is not allowed here");
    const Area after = user.map(0, 2);
    user.run([=] { ::mlock(before.base, pages(1)); });
    CHECK(rig.faults(user, before[0]));
    CHECK(rig.faults(user, after[0]));
    CHECK(rig.faults(user, after[1]));

    CHECK(rig.perform(Do(PROBE_UNLOAD).on('B').whole()) == 0);
    CHECK(rig.faults(user, after[0]));
}

TEST_CASE("stores through a private mapping reach the device", "[modes]") {
    Rig rig;
    User user;
    user.write(user.map(4, 1, MAP_PRIVATE)[0], 77);
    CHECK(rig.perform(Do(PROBE_PEEK).range(4, 1)) == 77);
}

TEST_CASE("MAP_PRIVATE gives EINVAL if any handle has no devmap_access", "[modes]") {
    Rig rig;
    rig.split_in_three();
    SECTION("NULL") {
        rig.panel.segments[1].omitted = PROBE_ACCESS;
    }
    SECTION("nulldev") {
        rig.panel.segments[1].access_is_nulldev = 1;
    }
    User user;
    CHECK(user.map_error(0, pages(6), MAP_PRIVATE) == EINVAL);
    CHECK(user.map_error(0, pages(2), MAP_PRIVATE) == 0);
}

TEST_CASE("with no devmap_access, faults load silently", "[modes]") {
    Rig rig;
    rig.panel.segments[0].omitted = PROBE_ACCESS;
    User user;
    const Area area = user.map(0, 2);
    user.write(area[1], 77);
    CHECK(rig.perform(Do(PROBE_UNLOAD).on('A').whole()) == 0);
    CHECK(user.read(area[1]) == 77);
    CHECK(rig.calls() == "devmap A 0+2; map A 0+2");
}

TEST_CASE("with no devmap_map, the private pointer is NULL", "[modes]") {
    Rig rig;
    rig.panel.segments[0].omitted = PROBE_MAP;
    User user;
    user.read(user.map(0, 1)[0]);
    CHECK(rig.calls() == "devmap A 0+1; access A 0+1 read pvt=0");
}

// The probe has not been told of the new handles, so it knows no name for them.
TEST_CASE("with no devmap_dup or devmap_unmap, children and pieces inherit the pointer",
          "[modes]") {
    Rig rig;
    rig.panel.segments[0].omitted = PROBE_DUP | PROBE_UNMAP;
    User parent;
    const Area area = parent.map(0, 3);
    User child = parent.fork();
    parent.unmap(area, 1, 1);
    rig.calls();

    child.read(area[1]);
    parent.read(area[0]);
    parent.read(area[2]);
    CHECK(rig.calls() == "access @ 1+1 read pvt=A; access A 0+1 read; access @ 2+1 read pvt=A");
}

} // namespace
} // namespace devmap::test
