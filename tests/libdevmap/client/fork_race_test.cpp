// A fork, or a remap, beside another thread that changes the address space behind the library's
// back.
#include "drivers/stress/stress.h"
#include "tests/libdevmap/client/rig.h"

#include <atomic>
#include <thread>

namespace devmap::test {
namespace {

#ifdef DEVMAP_SANITIZED
constexpr int fork_count = 75; // Each is slow there, and it is the plain build that meets the race.
#else
constexpr int fork_count = 300;
#endif

/// One thread maps the device, unmaps it with `unmap`, and maps other memory in its place, while
/// this one forks.
void fork_beside(long (*unmap)(void*, std::size_t)) {
    const Unit unit;
    Word* kept = unit.map();
    *kept = 5;
    std::vector<char*> others(2000);
    std::atomic<std::size_t> count{0};
    std::atomic<bool> is_done{false};
    std::thread churner([&] {
        for (int turn = 0; turn < 1'000'000 && !is_done; ++turn) {
            unmap(::devmap_mmap(nullptr, pages(4), read_write, MAP_PRIVATE, unit.node, 0),
                  pages(4));
            if (count == others.size())
                continue;
            const int type = turn % 2 == 0 ? MAP_PRIVATE : MAP_SHARED;
            others[count] = reinterpret_cast<char*>(
                os::system_call(SYS_mmap, 0, pages(4), read_write, type | MAP_ANONYMOUS, -1, 0));
            *others[count] = 1;
            ++count;
        }
    });
    const auto all_is_there = [&] {
        const bool has_others =
            std::all_of(others.begin(), others.begin() + static_cast<long>(count),
                        [](const char* other) { return *other == 1; });
        return has_others && *kept == 5 ? 0 : 1;
    };
    int failure = 0;
    for (int i = 0; i < fork_count && failure == 0; ++i)
        failure = in_child(all_is_there);
    is_done = true;
    churner.join();
    CHECK(failure == 0);
    CHECK(in_child(all_is_there) == 0);
}

TEST_CASE("a fork beside a raw munmap harms no child, and takes no ordinary memory from one",
          "[uffd][timeout=180]") {
    fork_beside([](void* address, std::size_t length) {
        return os::system_call(SYS_munmap, address, length);
    });
}

TEST_CASE("a fork beside syscall(SYS_munmap) is as safe on either engine", "[modes][timeout=180]") {
    fork_beside(
        [](void* address, std::size_t length) { return ::syscall(SYS_munmap, address, length); });
}

TEST_CASE("a mapping follows a remap while other threads make raw munmaps", "[uffd][timeout=180]") {
    const Daemon daemon({"--driver", "stress"});
    const int node = ::devmap_open("stress0", O_RDWR);
    const auto map = [node](int first) {
        return ::devmap_mmap(nullptr, pages(1), read_write, MAP_SHARED, node,
                             static_cast<off_t>(pages(first)));
    };
    Word* word = static_cast<Word*>(map(STRESS_CONTEXT_PAGES));
    std::atomic<bool> is_done{false};
    std::array<std::thread, 3> churners;
    for (std::thread& churner : churners) {
        churner = std::thread([&] {
            for (int turn = 0; turn < 100'000 && !is_done; ++turn) {
                std::array<void*, 8> others{};
                std::generate(others.begin(), others.end(), [&map] { return map(0); });
                for (void* other : others) {
                    ::usleep(50);
                    os::system_call(SYS_munmap, other, pages(1));
                }
                ::usleep(500);
            }
        });
    }
    int followed = 0;
    for (; followed < 500 && ::devmap_ioctl(node, STRESS_MOVE_MEMORY, nullptr) == 0; ++followed)
        *word = *word + 1;
    is_done = true;
    for (std::thread& churner : churners)
        churner.join();
    CHECK(followed == 500);
    CHECK(*word == 500);
}

TEST_CASE("a child made without the fork handlers never waits for a lock that it copied",
          "[mprotect]") {
    const Unit unit;
    *unit.map() = 1;
    std::atomic<bool> is_done{false};
    std::thread locker([&is_done] {
        for (long i = 0; i < 1'000'000'000 && !is_done; ++i)
            std::signal(SIGSEGV, SIG_DFL);
    });
    for (int i = 0; i < 300; ++i) {
        const pid_t child = ::_Fork();
        if (child == 0)
            ::_exit(std::signal(SIGSEGV, SIG_DFL) == SIG_ERR ? 1 : 0);
        int status = -1;
        ::waitpid(child, &status, 0);
        CHECK(status == 0);
    }
    is_done = true;
    locker.join();
}

} // namespace
} // namespace devmap::test
