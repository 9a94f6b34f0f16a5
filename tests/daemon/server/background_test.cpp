// devmapd --background and --pid-file.
#include "common/installation.h"
#include "tests/daemon/server/neighbours.h"
#include "tests/support/files.h"
#include "tests/support/process.h"

namespace devmap::test {
namespace {

Finished start_in_background(const std::string& pid_file,
                             const Words& more = {"--driver", "stress"}) {
    Words words{os::daemon_path(), "--background", "--pid-file", pid_file};
    words.insert(words.end(), more.begin(), more.end());
    return run(words);
}

/// The test adopts the daemon, as it does every orphan.
void stop_background_daemon(const std::string& pid_file) {
    const pid_t daemon = std::stoi(read_file(pid_file));
    ::kill(daemon, SIGTERM);
    CHECK(eventually([daemon] { return final_status(daemon) == 0; }));
    CHECK_FALSE(exists(pid_file));
}

TEST_CASE("--background returns when the daemon is ready, in a session of its own") {
    const std::string pid_file = scratch_path("pid");
    const Finished starter = start_in_background(pid_file);
    CHECK(starter.exit_code == 0);
    CHECK(contains(starter.err, "serving stress0"));
    Client client;
    CHECK(open_error(client) == 0);
    const pid_t daemon = std::stoi(read_file(pid_file));
    CHECK(::getsid(daemon) == daemon);
    stop_background_daemon(pid_file);
    CHECK_FALSE(exists(std::getenv("DEVMAP_SOCKET")));
}

TEST_CASE("--background fails with the daemon's reason, and leaves nothing") {
    const std::string pid_file = scratch_path("pid");
    const Finished starter = start_in_background(pid_file, {"--driver", "generic,reg=4K"});
    CHECK(starter.exit_code == 1);
    CHECK(contains(starter.err, "context=START:SIZE"));
    CHECK_FALSE(exists(pid_file));
    CHECK(children_of(::getpid()).empty());
}

TEST_CASE("--background keeps no pipe open, and needs no standard streams") {
    const std::string pid_file = scratch_path("pid");
    for (const char* script :
         {R"(said=$("$0" --background --pid-file "$1" --driver stress 2>&1))",
          R"("$0" --background --pid-file "$1" --driver stress <&- >&- 2>&-)"}) {
        CHECK(run({"sh", "-c", script, os::daemon_path(), pid_file}).exit_code == 0);
        Client client;
        CHECK(open_error(client) == 0);
        stop_background_daemon(pid_file);
    }
}

TEST_CASE("a pid file is replaced only if it was left behind") {
    const std::string pid_file = scratch_path("pid");
    write_file(pid_file, "precious");
    CHECK(contains(start_in_background(pid_file).err, "not a pid file"));
    CHECK(read_file(pid_file) == "precious");
    CHECK(contains(start_in_background("/no/such/pid").err, "/no/such/pid: No such file"));

    write_file(pid_file, "1234567\n");
    REQUIRE(start_in_background(pid_file).exit_code == 0);
    const std::string first = read_file(pid_file);
    const Finished second = start_in_background(pid_file, {"--socket", scratch_path("other")});
    CHECK(second.exit_code == 1);
    CHECK(
        contains(second.err, "(pid " + std::to_string(std::stoi(first)) + ") is already running"));
    CHECK(read_file(pid_file) == first);
    stop_background_daemon(pid_file);
}

} // namespace
} // namespace devmap::test
