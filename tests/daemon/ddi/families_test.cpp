// The families that have headers of their own: threads, task queues, trees, arenas and the rest.
#include "tests/daemon/ddi/rig.h"
#include "tests/support/client.h"
#include "tests/support/files.h"

#include <devmap/client.h>

#include <csignal>

#include <poll.h>

using namespace devmap::test;

TRIAL_CASE("a thread runs until it exits or returns")
TRIAL_CASE("a task queue keeps its order and can be suspended")
TRIAL_CASE("the system queue runs tasks side by side")
TRIAL_CASE("every kind of task queue has the threads that were asked for")
TRIAL_CASE("a ddi task queue is a task queue")
TRIAL_CASE("an arena imports spans and gives them back")
TRIAL_CASE("an import function can choose the size of its span")
TRIAL_CASE("an allocation sleeps until its arena has room")
TRIAL_CASE("the bsd lists have the macros that glibc lacks")
TRIAL_CASE("a bit is set or cleared by one caller only")
TRIAL_CASE("the machine has memory")
TRIAL_CASE("a driver gets a layered identity")

TEST_CASE("trees and arenas agree with plain arrays") {
    Daemon daemon(with_trial());
    for (std::size_t seed = 1; seed <= 4; ++seed) {
        INFO("seed " << seed);
        REQUIRE(run_trial("a_tree_agrees_with_an_array", nullptr, seed) == 0);
        REQUIRE(run_trial("an_arena_agrees_with_an_array", nullptr, seed) == 0);
    }
    CHECK_FALSE(contains(daemon.stop(), "driver bug"));
}

TEST_CASE("each misuse of an arena is named") {
    const Daemon daemon(with_trial());
    CHECK(run_trial("misuse_an_arena") == 0);
    for (const char* message :
         {"vmem_create: the quantum 3 is no power of two", "overlaps another",
          "vmem_alloc: the size is 0", "must cross the boundary", "vmem_free: 0x8 is not allocated",
          "wrong size 0x10 for a range of 0x8", "0x40 of the arena is still allocated"})
        CHECK(contains(daemon.log(), message));
}

TEST_CASE("threads and tasks that a driver leaves behind are listed, and stopped") {
    Daemon daemon(with_trial());
    daemon.allow_leaks();
    CHECK(run_trial("leave_threads_behind") == 0);
    const std::string log = daemon.stop();
    for (const std::string call : {"thread_create", "taskq_dispatch on system_taskq", "crhold"})
        CHECK(contains(log, "driver trial leaked what " + call + " made in ioctl of trial0"));
    for (const char* trouble : {"cannot be stopped", "went on", "still asleep", "driver bug"})
        CHECK_FALSE(contains(log, trouble));
}

TEST_CASE("held credentials outlive their process, which psignal can end") {
    const Daemon daemon(with_trial());
    Client holder;
    CHECK(holder.run([] { return run_trial("hold_the_caller_twice"); }) == 0);
    const int fd = devmap_open("trial0", O_RDWR);
    CHECK(run_trial(fd, "signal_the_holder", nullptr, SIGUSR1) == 0);
    CHECK(holder.wait() == 128 + SIGUSR1);
    REQUIRE(eventually([&] { return daemon.total("clients") == 1; }));

    CHECK(run_trial(fd, "use_and_free_the_credentials") == 0);
    CHECK(run_trial(fd, "signal_the_holder", nullptr, SIGUSR1) == 0);
    CHECK(run_trial(fd, "use_and_free_the_credentials") == 0);
    CHECK_FALSE(contains(daemon.log(), "driver bug"));

    CHECK(run_trial(fd, "signal_the_holder", nullptr, SIGUSR1) == 0);
    CHECK(contains(daemon.log(), "is not a process, or no longer is"));
    CHECK(run_trial(fd, "signal_the_holder", nullptr, 1000) == 0);
    CHECK(contains(daemon.log(), "psignal: 1000 is no signal"));
}

TEST_CASE("pollhead_clean wakes those who wait on the pollhead") {
    const Daemon daemon(with_trial(",polls="));
    pollfd waiter{devmap_open("trial0", O_RDWR), POLLIN};
    CHECK(::poll(&waiter, 1, 0) == 0);
    CHECK(run_trial("hang_up") == 0);
    CHECK(::poll(&waiter, 1, 5000) == 1);
}

TEST_CASE("a driver that includes no family's header may have its names for itself") {
    const std::string file = scratch_path("own.c");
    write_file(file, "#include <sys/systm.h>\n#include <sys/ddi.h>\n#include <sys/sunddi.h>\n"
                     "static char p0, thread_create, minclsyspri, TS_RUN, crhold, pollhead_clean,\n"
                     "    atomic_set_long_excl, taskq_t, avl_tree_t, vmem_t, ldi_ident_t;\n"
                     "void complain(void) { psignal(SIGINT, \"libc's\"); }\n");
    CHECK(run(c_compiler({"-fsyntax-only", "-Werror", file})).exit_code == 0);
}
