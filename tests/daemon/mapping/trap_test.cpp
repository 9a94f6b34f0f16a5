// Accesses that the driver completes itself.
#include "tests/daemon/mapping/rig.h"

#include <fmt/core.h>

#include <atomic>
#include <thread>

#include <sys/time.h>

namespace devmap::test {
namespace {

template <typename T>
volatile T& at(Area area, std::int64_t offset) {
    return *reinterpret_cast<volatile T*>(area.base + offset);
}

/// An instruction that cannot be trapped.
void touch_in_a_strange_way(void* place) {
#ifdef __x86_64__
    asm volatile("fxsave (%0)" : : "r"(place) : "memory");
#else
    asm volatile(".arch_extension sve; str p0, [%0]" : : "r"(place) : "memory");
#endif
}

bool has_strange_way() {
    alignas(64) static char place[1024];
    return in_client([] { touch_in_a_strange_way(place); }) == 0;
}

TEST_CASE("each trapped access reaches the driver once, in order, at its own width", "[modes]") {
    Rig rig;
    rig.trap_accesses();
    User user;
    const Area area = user.map(0, 2);
    CHECK(user.run([=] {
        at<std::uint8_t>(area, 0x11) = 0xab;
        at<std::uint16_t>(area, 0x12) = 0xcdef;
        at<std::uint32_t>(area, 0x14) = 7;
        at<std::uint32_t>(area, 0x14) = 7;
        const std::int8_t narrow = at<std::int8_t>(area, 0x11);
        return at<std::int64_t>(area, 0x10) + narrow;
    }) == 0x7cdefab00 - 0x55);
    CHECK(rig.traps() ==
          "write 0x11+1=0xab, write 0x12+2=0xcdef, write 0x14+4=0x7, write 0x14+4=0x7, "
          "read 0x11+1=0xab, read 0x10+8=0x7cdefab00");

    user.run([=] {
        using Vector [[gnu::vector_size(16)]] = std::uint64_t;
        at<Vector>(area, 0x20) = Vector{5, 6};
        std::atomic_ref(*reinterpret_cast<std::uint64_t*>(area.base + 0x28)) += 2;
    });
    CHECK(rig.traps() == "write 0x20+16=0x5, read 0x28+8=0x6, write 0x28+8=0x8");
    CHECK_FALSE(contains(rig.daemon.log(), "driver bug"));
}

TEST_CASE("a page changes between trapped and direct whenever the driver likes", "[modes]") {
    Rig rig;
    rig.trap_accesses();
    User user;
    const Area area = user.map(0, 1);
    for (int round = 1; round <= 3; ++round) {
        script(rig.panel.on_access, {PROBE_TRAP});
        user.write(area[0], round);
        CHECK(rig.traps() == fmt::format("write 0x0+8={:#x}", round));
        script(rig.panel.on_access, {PROBE_LOAD});
        CHECK(rig.faults(user, area[0]));
        CHECK_FALSE(rig.faults(user, area[0]));
        CHECK(user.read(area[0]) == round);
        CHECK(rig.perform(Do(PROBE_UNLOAD).on('A').whole()) == 0);
    }
}

TEST_CASE("a page that is loaded in mid-instruction has the rest of it, and no part twice",
          "[modes]") {
    Rig rig;
    rig.trap_accesses();
    User user;
    const Area area = user.map(0, 1);
    script(rig.panel.on_access, {Do(PROBE_TRAP).first_time(), PROBE_LOAD});
    CHECK(user.run([=] {
        return std::atomic_ref(*const_cast<std::int64_t*>(area[0])).fetch_add(5);
    }) == mark(PROBE_REGISTERS, 0));
    CHECK(rig.traps() == "read 0x0+8=0x100");
    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, 0) + 5);
}

TEST_CASE("a switch callback can complete the access, which is not repeated after EINTR",
          "[modes]") {
    Rig rig;
    rig.trap_accesses();
    script(rig.panel.on_access, {PROBE_CTXMGT, Do(PROBE_RETURN, EINTR)});
    script(rig.panel.on_switch, {PROBE_TRAP});
    User user;
    user.write(user.map(0, 1)[0], 9);
    CHECK(rig.traps() == "write 0x0+8=0x9");
}

TEST_CASE("a refused access gives SIGBUS at its address, and a forbidden one SIGSEGV", "[modes]") {
    Rig rig;
    rig.trap_accesses();
    User user;
    const Area area = user.map(0, 2);
    user.protect(area, 1, 1, PROT_READ);
    CHECK(user.write_signal(area[1]) == SIGSEGV);
    CHECK(rig.traps().empty());
    script(rig.panel.on_access, {Do(PROBE_RETURN, EIO)});
    const Fault fault = user.run([=] { return fault_of_write(area.base + 5); });
    CHECK(fault.signal == SIGBUS);
    CHECK(fault.address == area.base + 5);
}

TEST_CASE(
    "an instruction that cannot be trapped is shown in the log, and runs if its page is loaded",
    "[modes]") {
    if (!has_strange_way())
        skip("this processor has no instruction that cannot be trapped");
    Rig rig;
    rig.trap_accesses();
    User user;
    const Area area = user.map(0, 1);
    const auto touch = [=] { return fault_of([=] { touch_in_a_strange_way(area.base); }).signal; };
    CHECK(user.run(touch) == SIGBUS);
    CHECK(rig.daemon.logs("the instruction at 0x"));
    CHECK(rig.daemon.logs("cannot be trapped; its bytes begin "));
    script(rig.panel.on_access, {PROBE_TRAP, PROBE_LOAD});
    CHECK(user.run(touch) == 0);
}

TEST_CASE("the trap calls are bugs on a handle that does not allow them", "[modes]") {
    Rig rig;
    script(rig.panel.on_access, {PROBE_TRAP});
    User user;
    CHECK(user.read_signal(user.map(0, 1)[0]) == SIGBUS);
    CHECK(rig.daemon.logs("devmap_trap_get: the handle was not set up with DEVMAP_ALLOW_TRAPS"));
}

TEST_CASE("libc's functions work on trapped pages, at any length and alignment",
          "[uffd][container][timeout=300]") {
    Rig rig;
    rig.trap_accesses();
    User user;
    const Area area = user.map(0, 4);
    for (const std::size_t length :
         {1, 2, 3, 4, 7, 8, 15, 16, 31, 33, 64, 100, 200, 300, 1000, 2500, 5000}) {
        CAPTURE(length);
        user.run([=] {
            char* place = area.at(1) - length % 61;
            std::string wanted(length, '\0');
            for (std::size_t i = 0; i < length; ++i)
                wanted[i] = static_cast<char>('a' + (i * 7 + length) % 26);
            std::memset(place - 1, 0, length + 3);
            std::memcpy(place, wanted.data(), length);
            CHECK(std::strlen(place) == length);
            std::memmove(place + 1, place, length);
            CHECK(std::memcmp(place + 1, wanted.data(), length) == 0);
            CHECK(std::string(place - 1, length + 3) ==
                  std::string(1, '\0') + wanted[0] + wanted + '\0');
        });
    }
}

TEST_CASE("atomic instructions on a trapped page are atomic among threads and signal handlers",
          "[modes][timeout=300]") {
    Rig rig;
    rig.trap_accesses();
    User user;
    const Area area = user.map(0, 1);
    user.run([=] {
        constexpr int rounds = 60;
        static std::atomic<std::uint64_t>* counter;
        static std::atomic<std::uint64_t> handled;
        counter = reinterpret_cast<std::atomic<std::uint64_t>*>(area.base + 64);
        std::signal(SIGALRM, [](int) {
            ++*counter;
            ++handled;
        });
        std::array<std::thread, 4> threads;
        for (std::thread& thread : threads) {
            thread = std::thread([] {
                for (int i = 0; i < rounds; ++i) {
                    const itimerval soon{.it_value = {.tv_usec = 30}};
                    ::setitimer(ITIMER_REAL, &soon, nullptr);
                    ++*counter;
                    for (std::uint64_t seen = *counter;
                         !counter->compare_exchange_weak(seen, seen + 1);) {
                    }
#ifdef __aarch64__
                    // As for processors with no atomic instructions, with every kind of branch.
                    asm volatile("0: ldaxr x9, [%0]; add x9, x9, 1; cmp x9, 1; b.lo 0b; b.ge 1f; b "
                                 "0b; 1: cbz x9, 0b;"
                                 "tbz x9, 63, 2f; b 0b; 2: stlxr w10, x9, [%0]; cbnz w10, 0b"
                                 :
                                 : "r"(counter)
                                 : "x9", "x10", "cc", "memory");
#else
                    counter->fetch_sub(-1UL);
#endif
                }
            });
        }
        for (std::thread& thread : threads)
            thread.join();
        std::signal(SIGALRM, SIG_IGN);
        CHECK(handled > 0);
        CHECK(*counter == threads.size() * 3 * rounds + handled);
    });
}

TEST_CASE("hardware is read once by an instruction that then has to wait for its next page",
          "[mprotect]") {
    Rig rig({.has_file = true});
    rig.panel.segments[0] = segment(0, 1, PROBE_FILE);
    rig.panel.segments[1] = segment(1, 1, PROBE_REGISTERS);
    rig.panel.segments[0].flags = rig.panel.segments[1].flags = allow_traps;
    script(rig.panel.on_access, {Do(PROBE_SLEEP).when('B'), PROBE_LOAD});
    User user;
    const Area area = user.map(0, 2);
    User other = user.thread();
    const auto set_register = [&other, area](std::uint32_t value) {
        other.run([=] { at<std::uint32_t>(area, pages(1) - 4) = value; });
    };
    set_register(1);
    const auto load = user.start([=] { return +at<std::uint64_t>(area, pages(1) - 4); });
    rig.awaits("sleep");
    set_register(2);
    rig.perform(PROBE_WAKE);
    CHECK(static_cast<std::uint32_t>(load.get()) == 1);
}

TEST_CASE("a handler's access during a trapped access that waits is one more, and both count",
          "[modes]") {
    Rig rig;
    rig.trap_accesses();
    script(rig.panel.on_access, {Do(PROBE_SLEEP).when('A'), PROBE_TRAP});
    User user;
    const Area area = user.map(0, 1);
    const auto store = user.start([=] {
        static Word* word;
        word = area[0];
        std::signal(SIGUSR1, [](int) { *word = 1; });
        *word = 1;
    });
    rig.awaits("sleep");
    ::kill(user.pid(), SIGUSR1);
    rig.awaits("sleep");
    rig.perform(PROBE_WAKE);
    store.get();
    CHECK(rig.traps() == "write 0x0+8=0x1, write 0x0+8=0x1");
}

TEST_CASE("a forked child's accesses are trapped too, and the daemon's death gives SIGBUS",
          "[modes]") {
    Rig rig;
    rig.trap_accesses();
    User parent;
    const Area area = parent.map(0, 1);
    parent.write(area[0], 1);
    User child = parent.fork();
    child.write(area[0], 2);
    CHECK(rig.traps() == "write 0x0+8=0x1, write 0x0+8=0x2");

    script(rig.panel.on_access, {PROBE_SLEEP});
    const auto waiting = child.start([=] { return fault_of_read(area.base).signal; });
    rig.awaits("sleep");
    rig.daemon.end_with(SIGKILL);
    CHECK(waiting.get() == SIGBUS);
    CHECK(parent.read_signal(area[0]) == SIGBUS);
}

} // namespace
} // namespace devmap::test
