#include "tests/support/files.h"
#include "tests/support/privilege.h"
#include "tests/tools/observed.h"

#include <fmt/core.h>

#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

namespace devmap::test {
namespace {

/// Looks at a socket of the test's, unless `environment` names another. The output is one line.
Finished doctor(Words environment = {}, const std::function<void()>& prepare = {}) {
    environment.insert(environment.begin(), "DEVMAP_SOCKET=" + scratch_path("socket"));
    Finished finished = Command(devmap_tool({"doctor"}), environment, prepare).wait();
    CHECK(finished.err.empty());
    CHECK(is_plain_text(finished.out));
    finished.out = squeezed(finished.out, true);
    UNSCOPED_INFO(finished.out);
    return finished;
}

TEST_CASE("Doctor names the engine that a client then gets", "[once][uffd][mprotect][container]") {
    const Daemon daemon(device_with_hold("0"));
    const Finished finished = doctor({"DEVMAP_SOCKET=" + daemon.socket()});
    CAPTURE(finished.out);
    CHECK(finished.exit_code == 0);
    CHECK(contains(finished.out,
                   fmt::format("ok daemon devmapd {}, pid {}", DEVMAP_VERSION, daemon.pid())));

    const Rival rival;
    const std::string engine =
        contains(daemon.status(), R"("engine":"uffd")") ? "uffd" : "mprotect";
    CHECK(contains(finished.out, " engine " + engine));
}

TEST_CASE("In a container, doctor passes, and says what to allow", "[container]") {
    const Finished finished = doctor();
    CHECK(finished.exit_code == 0);
    CHECK(contains(finished.out, "limit userfaultfd not available: Operation not permitted"));
    CHECK(contains(finished.out, "add userfaultfd to the allowed calls"));
    CHECK(contains(finished.out, "limit io_uring"));
    CHECK(contains(finished.out, "limit engine mprotect"));

    const Finished insisting = doctor({"DEVMAP_ENGINE=uffd"});
    CHECK(insisting.exit_code == 1);
    CHECK(contains(insisting.out, "PROBLEM engine none"));
}

TEST_CASE("Doctor finds what is denied by trying it") {
    const Finished no_splice = doctor({}, [] { deny_system_calls({SYS_splice}, EPERM); });
    CHECK(no_splice.exit_code == 0);
    CHECK(contains(no_splice.out, "limit page moves"));
    CHECK(contains(no_splice.out, "limit engine mprotect"));

    const Finished no_memory = doctor({}, [] { deny_system_calls({SYS_memfd_create}, ENOSYS); });
    CHECK(no_memory.exit_code == 1);
    CHECK(contains(no_memory.out, "PROBLEM shared memory"));

    const Finished few_descriptors = doctor({}, [] {
        const rlimit limit{102, 102};
        ::setrlimit(RLIMIT_NOFILE, &limit);
    });
    CHECK(few_descriptors.exit_code == 0);
    CHECK(contains(few_descriptors.out, "limit descriptors at most 102, enough for about 10"));
}

TEST_CASE("Doctor fails on settings with which nothing would work") {
    const TempDir directory;
    write_file(directory / "file", "");
    const std::vector<std::pair<std::string, std::string>> cases{
        {"DEVMAP_ENGINE=\033fast", R"(DEVMAP_ENGINE is '\x1bfast')"},
        {"DEVMAP_SOCKET=" + directory / "none/socket", "cannot create it: No such file"},
        {"DEVMAP_SOCKET=" + directory / "file", "not a socket"},
        {"DEVMAP_SOCKET=" + directory / std::string(120, 'x'), "at most 107 bytes"}};
    for (const auto& [setting, complaint] : cases) {
        const Finished finished = doctor({setting});
        CHECK(contains(finished.out, complaint));
        CHECK(contains(finished.out, "1 problem."));
        CHECK(finished.exit_code == 1);
    }
}

TEST_CASE("Doctor judges the private directory, and does not make it") {
    const TempDir runtime;
    const Words environment{"DEVMAP_SOCKET", "XDG_RUNTIME_DIR=" + runtime.path()};
    const Finished fresh = doctor(environment);
    CHECK(contains(fresh.out, "ok socket " + runtime / "devmap/socket"));
    CHECK(contains(fresh.out, "none is running"));
    CHECK(fresh.exit_code == 0);
    CHECK(list_directory(runtime.path()).empty());

    REQUIRE(::mkdir((runtime / "devmap").c_str(), 0700) == 0);
    REQUIRE(::chmod((runtime / "devmap").c_str(), 0777) == 0);
    const Finished open = doctor(environment);
    CHECK(contains(open.out, "writable by no one else"));
    CHECK(open.exit_code == 1);
}

} // namespace
} // namespace devmap::test
