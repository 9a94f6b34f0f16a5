// A client that has no thread or no descriptor to spare goes on working.
#include "tests/libdevmap/client/rig.h"
#include "tests/support/privilege.h"
#include "tests/support/process.h"
#include "tests/support/program.h"

#include <atomic>
#include <filesystem>
#include <latch>
#include <set>
#include <thread>

#include <sys/ptrace.h>
#include <sys/resource.h>

namespace devmap::test {
namespace {

void forbid_threads() {
    const rlimit none{};
    REQUIRE(::setrlimit(RLIMIT_NPROC, &none) == 0);
}

void use_up_descriptors() {
    const rlimit few{256, 256};
    REQUIRE(::setrlimit(RLIMIT_NOFILE, &few) == 0);
    while (::dup(0) >= 0) {
    }
}

/// Has the driver give the memory pages another backing, which each client must then rebind.
void move_memory(User& user) {
    REQUIRE(user.run(
                [fd = user.fd()] { return ::devmap_ioctl(fd, STRESS_MOVE_MEMORY, nullptr); }) == 0);
}

pid_t service_thread_of(pid_t process) {
    const std::string tasks = "/proc/" + std::to_string(process) + "/task";
    for (const auto& task : std::filesystem::directory_iterator(tasks)) {
        if (read_file(task.path() / "comm") == "devmap\n")
            return std::stoi(task.path().filename());
    }
    return 0;
}

std::set<std::string> files_open_in(pid_t process) {
    std::set<std::string> files;
    const std::string table = "/proc/" + std::to_string(process) + "/fd";
    for (const auto& descriptor : std::filesystem::directory_iterator(table))
        files.insert(std::filesystem::read_symlink(descriptor));
    return files;
}

TEST_CASE("a client that may start no thread, or has no descriptor, follows remaps", "[modes]") {
    const Daemon daemon({"--driver", "stress"});
    User mover("stress0");
    for (void (*deprive)() : {forbid_threads, use_up_descriptors}) {
        User user("stress0");
        Word* word = user.map(STRESS_CONTEXT_PAGES, 1)[0];
        for (int i = 1; i <= 3; ++i) {
            user.write(word, i);
            user.run([deprive] { deprive(); });
            move_memory(mover);
            CHECK(user.read(word) == i);
        }
    }
}

TEST_CASE("a wait for a descriptor that never comes is in the log", "[uffd][mprotect]") {
    Daemon daemon({"--driver", "stress"});
    User user("stress0");
    Word* word = user.map(STRESS_CONTEXT_PAGES, 1)[0];
    user.write(word, 4);
    move_memory(user);
    rlimit limit{};
    REQUIRE(::prlimit(user.pid(), RLIMIT_NOFILE, nullptr, &limit) == 0);
    const rlimit none{0, limit.rlim_max};
    REQUIRE(::prlimit(user.pid(), RLIMIT_NOFILE, &none, nullptr) == 0);
    const auto reading = user.start_read(word);
    CHECK(daemon.logs("no free descriptor"));
    REQUIRE(::prlimit(user.pid(), RLIMIT_NOFILE, &limit, nullptr) == 0);
    CHECK(reading.get() == 4);
}

TEST_CASE("with no thread or descriptor to be had, the daemon's death is still just SIGBUS",
          "[modes]") {
    for (void (*deprive)() : {forbid_threads, use_up_descriptors}) {
        Daemon daemon({"--driver", "stress"});
        Program program;
        program.write(program.area[0], 1);
        program.run([deprive] { deprive(); });
        daemon.end_with(SIGKILL);
        CHECK(eventually([&] { return program.read_signal(program.area[0]) == SIGBUS; }));
        CHECK(program.run([area = program.area] { return ::munmap(area.base, pages(1)); }) == 0);
    }
}

TEST_CASE("a process with a full descriptor table can fork, and so can its child", "[modes]") {
    const Unit unit;
    const int status = in_child([&unit] {
        Word* word = unit.map();
        *word = 6;
        for (int i = 0; i < 3; ++i) {
            use_up_descriptors();
            CHECK(in_child([word] {
                      use_up_descriptors();
                      return in_child([word] { return static_cast<int>(*word); });
                  }) == 6);
        }
        return 0;
    });
    CHECK(status == 0);
}

TEST_CASE("a fork with a full table does not depend on the service thread's getting a processor",
          "[mprotect]") {
    const Daemon daemon({"--driver", "stress"});
    User parent("stress0");
    Word* word = parent.map(STRESS_CONTEXT_PAGES, 1)[0];
    parent.write(word, 7);
    // A child has no channel yet, so its first call takes one of the library's places.
    User user = parent.fork();
    User reader = user.thread();
    user.run([] { use_up_descriptors(); });
    move_memory(user);

    // The service thread takes another for the new memory, and is held there.
    pid_t service = 0;
    REQUIRE(eventually([&] { return (service = service_thread_of(user.pid())) != 0; }));
    REQUIRE(::ptrace(PTRACE_SEIZE, service, nullptr, nullptr) == 0);
    REQUIRE(::ptrace(PTRACE_INTERRUPT, service, nullptr, nullptr) == 0);
    REQUIRE(::waitpid(service, nullptr, __WALL) == service);
    const std::set<std::string> before = files_open_in(user.pid());
    const auto reading = reader.start_read(word);
    while (std::ranges::includes(before, files_open_in(user.pid()))) {
        REQUIRE(::ptrace(PTRACE_SYSCALL, service, nullptr, nullptr) == 0);
        REQUIRE(::waitpid(service, nullptr, __WALL) == service);
    }
    const int status =
        user.run([word] { return in_child([word] { return static_cast<int>(*word); }); });
    REQUIRE(::ptrace(PTRACE_DETACH, service, nullptr, nullptr) == 0);
    CHECK(status == 7);
    CHECK(reading.get() == 7);
}

TEST_CASE("a child that cannot have a thread gets SIGBUS, and the log says why",
          "[uffd][mprotect]") {
    Unit unit;
    CHECK(in_child([&unit] {
              Word* word = unit.map();
              // Threads are made with clone3, and fork uses clone.
              deny_system_calls({SYS_clone3}, EAGAIN);
              return in_child([word] { return fault_of_read(word).signal; });
          }) == SIGBUS);
    CHECK(unit.daemon.logs("cannot start a thread"));
}

TEST_CASE("many calls at once neither fail for descriptors nor keep them") {
    const Unit unit;
    const std::size_t before = count_descriptors(::getpid());
    rlimit limit{};
    ::getrlimit(RLIMIT_NOFILE, &limit);
    const rlimit lowered{64, limit.rlim_max};
    REQUIRE(::setrlimit(RLIMIT_NOFILE, &lowered) == 0);
    std::atomic<int> failures{0};
    std::latch start(100);
    std::vector<std::thread> threads(100);
    for (std::thread& thread : threads) {
        thread = std::thread([&] {
            start.arrive_and_wait();
            for (int i = 0; i < 50; ++i)
                failures += errno_of(::devmap_ioctl(unit.node, 1, nullptr)) != ENXIO ? 1 : 0;
        });
    }
    for (std::thread& thread : threads)
        thread.join();
    ::setrlimit(RLIMIT_NOFILE, &limit);
    CHECK(failures == 0);
    CHECK(count_descriptors(::getpid()) <= before + 3);
}

TEST_CASE("a client that has no /proc forks, follows remaps, and outlives the daemon",
          "[modes][root]") {
    Daemon daemon({"--driver", "stress"});
    const TempDir nothing;
    User mover("stress0");
    Program program;
    Word* memory = program.map(STRESS_CONTEXT_PAGES, 1)[0];
    program.write(program.area[0], 1);
    program.write(memory, 2);
    REQUIRE(program.run([path = nothing.path().c_str()] { return ::chroot(path); }) == 0);
    move_memory(mover);
    CHECK(program.read(memory) == 2);
    {
        User child = program.fork();
        CHECK(child.read(program.area[0]) == 1);
        CHECK(child.read(memory) == 2);
    }
    daemon.end_with(SIGKILL);
    CHECK(eventually([&] { return program.read_signal(program.area[0]) == SIGBUS; }));
    CHECK(eventually([&] { return program.read_signal(memory) == SIGBUS; }));
}

} // namespace
} // namespace devmap::test
