#include "tests/support/test.h"

#include "libdevmap/os/syscall.h"
#include "tests/support/command.h"
#include "tests/support/files.h"
#include "tests/support/process.h"
#include "tools/devmap/shared/stopwatch.h"

#include <csignal>

#include <unistd.h>

namespace devmap::test {
namespace {

Words stress(Words arguments) {
    arguments.insert(arguments.begin(), {DEVMAP_BUILD_DIR "/tools/devmap", "stress"});
    if (mode() == Mode::mixed)
        arguments.insert(arguments.end(), {"--engine", "mixed"});
    return arguments;
}

long count_of(const std::string& report, const std::string& name) {
    const std::size_t end = report.find("  " + name + "\n");
    return end == std::string::npos ? -1 : std::stol(report.substr(report.rfind('\n', end) + 1));
}

/// The command's first child is the keeper of its daemon.
pid_t daemon_of(const Command& command) {
    pid_t daemon = 0;
    REQUIRE(eventually([&] {
        const std::vector<pid_t> children = children_of(command.pid());
        for (const pid_t child : children) {
            for (const pid_t grandchild : children_of(child)) {
                if (read_file("/proc/" + std::to_string(grandchild) + "/comm") == "devmapd\n")
                    daemon = grandchild;
            }
        }
        return daemon != 0 && children.size() > 3;
    }));
    return daemon;
}

TEST_CASE("stress runs clean with 32 clients, and does all that it claims",
          "[modes][timeout=300]") {
    Words unseen{"reads checked",  "stores",       "threads started", "whole unmaps",
                 "partial unmaps", "mremaps",      "driver remaps",   "mprotects",
                 "forks",          "execs",        "exits",           "SIGKILLs",
                 "SIGSTOPs",       "advice calls", "cancellations",   "timer callbacks",
                 "raw unmaps",     "shortages",    "waits",           "context switches"};
    // On a busy machine one run may not get to the rarest actions. Every run must be clean.
    for (int runs = 0; runs < 8 && !unseen.empty(); ++runs) {
        const Finished finished =
            run(stress({"--clients", "32", "--seconds", mode() == Mode::uffd ? "20" : "5"}));
        INFO(finished.out.substr(finished.out.rfind('\n', finished.out.size() - 2) + 1));
        REQUIRE(contains(finished.out, "PASSED with seed"));
        CHECK(finished.exit_code == 0);
        CHECK_FALSE(contains(finished.err, "Sanitizer"));
        CHECK_FALSE(contains(finished.err, "runtime error"));
        std::erase_if(unseen,
                      [&](const std::string& name) { return count_of(finished.out, name) > 0; });
    }
    CAPTURE(unseen);
    CHECK(unseen.empty());
}

TEST_CASE("time in which the machine stood still is not held against anyone") {
    const os::Stopwatch::Clock::time_point start;
    os::Stopwatch stopwatch(start);
    CHECK(stopwatch.elapsed(start + 5ms) == 5ms);
    CHECK(stopwatch.elapsed(start + 1min) == 5ms + os::Stopwatch::longest_gap);
    CHECK(stopwatch.elapsed(start + 1min + 2ms) == 7ms + os::Stopwatch::longest_gap);
}

TEST_CASE("stress keeps its contexts in a file that it is given, if that is large enough") {
    const std::string path = scratch_path("a,b");
    write_file(path, std::string(4 * os::page_size(), '\0'));
    CHECK(contains(run(stress({"--device", path, "--seconds", "2"})).out, "PASSED"));
    CHECK(read_file(path) != std::string(4 * os::page_size(), '\0'));

    write_file(path, std::string(os::page_size(), '\0'));
    const Finished small = run(stress({"--device", path}));
    CHECK(small.exit_code == 1);
    CHECK(contains(small.err, "are needed"));
    CHECK(run(stress({"--device", path, "--engine", "uffd"})).exit_code == 2);
}

TEST_CASE("stress catches a driver that skips the unload", "[uffd][mprotect]") {
    const Finished finished = run(stress({"--inject", "skip-unload", "--seconds", "30"}));
    CHECK(finished.exit_code == 1);
    CHECK(contains(finished.out, "which must hold"));
}

TEST_CASE("stress catches a driver that copies a stale context on fork", "[uffd][mprotect]") {
    const Finished finished =
        run(stress({"--inject", "stale-fork", "--clients", "2", "--seconds", "30"}));
    CHECK(finished.exit_code == 1);
    CHECK(contains(finished.out, "of its private context, which must hold"));
}

TEST_CASE("stress catches a single lost store, and prints the seed") {
    const Finished finished =
        run(stress({"--inject", "lose-store", "--seconds", "30", "--seed", "42"}));
    CHECK(finished.exit_code == 1);
    CHECK(contains(finished.out, "FAILED with seed 42"));
    CHECK(contains(finished.out, "of the common context, which must hold"));
}

TEST_CASE("stress fails if its daemon dies") {
    Command command(stress({"--seconds", "30"}));
    ::kill(daemon_of(command), SIGKILL);
    const Finished finished = command.wait();
    CHECK(finished.exit_code == 1);
    CHECK(contains(finished.out, "FAILED"));
}

TEST_CASE("stress that is killed leaves no process running") {
    Command command(stress({"--seconds", "30"}));
    daemon_of(command);
    // The hard case is a client's child that is stopped at that moment.
    REQUIRE(eventually([&] {
        for (const pid_t client : children_of(command.pid())) {
            if (::getsid(client) != client && !children_of(client).empty())
                return ::kill(-client, SIGSTOP) == 0;
        }
        return false;
    }));
    command.signal(SIGKILL);
    command.wait();
    CHECK(eventually([] {
        for (const pid_t orphan : children_of(::getpid())) {
            if (!final_status(orphan))
                return false;
        }
        return true;
    }));
}

TEST_CASE("stress refuses bad arguments, and says what it takes") {
    for (const Words& wrong : {Words{"--engine", "steam"}, Words{"--inject", "rust"},
                               Words{"--clients", "0"}, Words{"--seconds", "-1"}}) {
        const Finished finished = run(stress(wrong));
        CHECK(finished.exit_code == 2);
        CHECK(contains(finished.err, wrong.front() + " takes"));
    }
}

} // namespace
} // namespace devmap::test
