// The harness must not pass what fails. The hidden cases are specimens that the others run.
#include "tests/support/command.h"
#include "tests/support/files.h"
#include "tests/support/test.h"

#include "tests/support/client.h"
#include "tests/support/fault.h"

#include <csignal>

#include <sys/syscall.h>
#include <unistd.h>

#include <sys/stat.h>

namespace devmap::test {
namespace {

Finished run_specimen(const std::string& name) {
    return run({"/proc/self/exe", name}, {"DEVMAP_TEST_MODE=once"});
}

TEST_CASE("specimen: fails in a client", "[.]") {
    Client().run([] { CHECK(::getpid() == 0); });
}

TEST_CASE("specimen: crashes", "[.]") {
    std::raise(SIGKILL);
}

TEST_CASE("specimen: hangs", "[.][timeout=0]") {
    ::pause();
}

TEST_CASE("specimen: skips", "[.]") {
    skip("the moon is full");
}

TEST_CASE("a failure in a client, a crash and a hang each count as a failure") {
    const std::string name = GENERATE("fails in a client", "crashes", "hangs");
    const Finished specimen = run_specimen("specimen: " + name);
    CHECK(specimen.exit_code == 1);
    CHECK(contains(specimen.out, "0 passed, 1 failed, 0 skipped"));
}

TEST_CASE("a skip says why and counts as a skip") {
    const Finished specimen = run_specimen("specimen: skips");
    CHECK(specimen.exit_code == 0);
    CHECK(contains(specimen.out, "the moon is full"));
    CHECK(contains(specimen.out, "0 passed, 0 failed, 1 skipped"));
}

TEST_CASE("clients, their children and their threads run the steps that they are given") {
    Client parent;
    Client child = parent.fork();
    Client thread = child.thread();
    CHECK(child.run([] { return ::getppid(); }) == parent.pid());
    CHECK(thread.run([] { return ::getpid(); }) == child.pid());
    CHECK(thread.run([] { return ::gettid(); }) != child.pid());

    child.exit(3);
    CHECK(child.wait() == 3);
    CHECK(contains(error_of([&] { parent.run([] { std::raise(SIGBUS); }); }), "ended"));
    CHECK(parent.wait() == 128 + SIGBUS);
}

TEST_CASE("a fault can be caught") {
    CHECK(in_client([] { CHECK(fault_of([] { std::raise(SIGBUS); }).signal == SIGBUS); }) == 0);
}

TEST_CASE("the container mode denies userfaultfd and io_uring", "[container]") {
    for (const long call : {SYS_userfaultfd, SYS_io_uring_setup}) {
        const int error = ::syscall(call, 1, nullptr) < 0 ? errno : 0;
        CHECK(error == EPERM);
    }
}

TEST_CASE("where skips are limited, the tally counts any other as a failure") {
    const TempDir build;
    REQUIRE(::mkdir((build / "meson-logs").c_str(), 0700) == 0);
    write_file(
        build / "meson-logs/testlog.json",
        R"({"name": "x", "result": "OK", "stdout": "ok  0.01 s  once  a\nskipped  0.00 s  once  b: no moon\n"})"
        "\n");
    const auto tally = [&build](const std::string& setting) {
        return run({DEVMAP_SOURCE_DIR "/tests/support/tally.sh", build.path()}, {setting});
    };
    CHECK(tally("DEVMAP_EXPECTED_SKIPS").out.ends_with("1 passed, 0 failed, 1 skipped\n"));
    CHECK(tally("DEVMAP_EXPECTED_SKIPS=moon").exit_code == 0);
    const Finished strict = tally("DEVMAP_EXPECTED_SKIPS=^$");
    CHECK(strict.out.ends_with("1 passed, 1 failed, 0 skipped\n"));
    CHECK(strict.exit_code == 1);
}

} // namespace
} // namespace devmap::test
