// Starting and stopping, the socket, the options, and who may connect.
#include "tests/daemon/server/neighbours.h"

#include "common/installation.h"
#include "libdevmap/os/socket.h"
#include "tests/support/files.h"
#include "tests/support/privilege.h"

#include <sys/stat.h>

namespace devmap::test {
namespace {

Finished start(Words arguments, const Words& environment = {}) {
    arguments.insert(arguments.begin(), os::daemon_path());
    return run(arguments, environment);
}

mode_t mode_of(const std::string& path) {
    struct stat status{};
    REQUIRE(::stat(path.c_str(), &status) == 0);
    return status.st_mode & 0777;
}

TEST_CASE("SIGINT and SIGTERM end the daemon cleanly, with clients at work", "[modes]") {
    for (const int signal : {SIGINT, SIGTERM}) {
        const TempDir directory;
        Daemon daemon({"--socket", directory / "s", "--driver", "stress"});
        Program owner;
        owner.write(owner.area[0], 1);
        CHECK(daemon.end_with(signal) == 0);
        CHECK(list_directory(directory.path()).empty());
        CHECK_FALSE(contains(daemon.log(), "warning"));
        CHECK(eventually([&] { return owner.read_signal(owner.area[0]) == SIGBUS; }));
    }
}

TEST_CASE("a stale socket is replaced") {
    const TempDir directory;
    Daemon killed({"--socket", directory / "s", "--driver", "stress"});
    killed.end_with(SIGKILL);
    REQUIRE(exists(directory / "s"));
    Client client;
    CHECK(open_error(client) == ECONNREFUSED);

    const Daemon second({"--socket", directory / "s", "--driver", "stress"});
    CHECK(eventually([&] { return open_error(client) == 0; }));
}

TEST_CASE("a live socket, or a file, is left alone") {
    const Daemon first({"--driver", "stress"});
    const Finished second = start({"--socket", first.socket()});
    CHECK(second.exit_code == 1);
    CHECK(contains(second.err, "(pid " + std::to_string(first.pid()) + ") is already running"));
    Client client;
    CHECK(open_error(client) == 0);

    const TempDir directory;
    write_file(directory / "notes", "precious");
    CHECK(contains(start({"--socket", directory / "notes"}).err, "not a socket"));
    CHECK(read_file(directory / "notes") == "precious");
}

TEST_CASE("a bad option is refused with its cause, and leaves no socket") {
    const TempDir directory;
    write_file(directory / "small", std::string(4096, 'x'));
    const std::string small = "stress,reg=@" + directory / "small";
    const std::vector<std::tuple<Words, int, std::string>> cases{
        {{"--driver", "stress,reg=12Q"}, 2, "'12Q' is not a size"},
        {{"--driver", "stress,reg=-1"}, 2, "'-1' is not a size"},
        {{"--driver", "stress,reg=0"}, 2, "size 0"},
        {{"--driver", "stress,reg=99999999999G"}, 2, "too large"},
        {{"--driver", "stress,,a=1"}, 2, "has no name"},
        {{"--driver", "stress,a=1,a=2"}, 2, "a is given twice"},
        {{"--driver", ",a=1"}, 2, "name or path"},
        {{"--driver", small + ":0"}, 2, "reg=@FILE:OFFSET:SIZE"},
        {{"--driver", small + ":0:8K"}, 1, "has 4096 bytes"},
        {{"--driver", small + ":1:1K"}, 1, "multiple of the page size"},
        {{"--driver", "stress,reg=@/no/such"}, 1, "/no/such"},
        {{"--driver", "nonesuch"}, 1, "fbsim"},
        {{"--driver", "./nonesuch.so"}, 1, "nonesuch.so"},
        {{"--max-clients", "0"}, 2, "--max-clients"},
        {{"--kill-stuck-owner", "soon"}, 2, "seconds"},
        {{"--log-level", "loud"}, 2, "'loud'"},
        {{"--group", "no-such-group"}, 1, "no-such-group"},
        {{"--frobnicate"}, 2, "--frobnicate"},
        {{"--socket", "/no/such/socket"}, 1, "/no/such/"},
        {{"--socket", directory / std::string(120, 'x')}, 1, "at most 107 bytes"},
    };
    for (const auto& [arguments, status, cause] : cases) {
        const Finished result = start(arguments, {"DEVMAP_SOCKET=" + directory / "s"});
        CAPTURE(arguments.back(), result.err);
        CHECK(result.exit_code == status);
        CHECK(contains(result.err, cause));
        CHECK(list_directory(directory.path()) == Words{"small"});
    }
}

TEST_CASE("a size may be written in four ways") {
    for (const char* size : {"65536", "0x10000", "64K", "64KiB"}) {
        CAPTURE(size);
        const Daemon daemon(
            {"--driver", std::string("generic,node=unit,context=0:4096,reg=") + size});
        User user("unit");
        CHECK(user.map_error(0, 65536) == 0);
        CHECK(user.map_error(0, 65537) == ENXIO);
    }
}

TEST_CASE("the default socket is in a private directory, which daemon and clients both check") {
    const TempDir runtime;
    const std::string directory = runtime / "devmap";
    ::unsetenv("DEVMAP_SOCKET");
    ::setenv("XDG_RUNTIME_DIR", runtime.path().c_str(), 1);
    Command daemon({os::daemon_path(), "--driver", "stress"});
    REQUIRE(daemon.prints("serving stress0"));
    CHECK(mode_of(directory) == 0700);
    CHECK(mode_of(directory + "/socket") == 0600);
    Client trusting;
    CHECK(open_error(trusting) == 0);

    ::chmod(directory.c_str(), 0777);
    Client wary;
    CHECK(open_error(wary) == EACCES);
    daemon.signal(SIGTERM);
    CHECK(daemon.wait().exit_code == 0);
    CHECK(contains(start({}).err, "no one else can write to"));
}

TEST_CASE("another user is admitted only as a member of the daemon's group", "[root]") {
    constexpr gid_t team = 4242;
    const TempDir directory;
    ::chmod(directory.path().c_str(), 0755);
    ::chmod((directory / "..").c_str(), 0755);
    const auto error_as = [](gid_t group) {
        Client client;
        if (!client.run([group] { return become(nobody, group); }))
            skip("there is no other user to become");
        return open_error(client);
    };
    {
        Daemon daemon({"--socket", directory / "s", "--driver", "stress"});
        CHECK(error_as(team) == EACCES);
        // The socket's mode is not the only guard.
        ::chmod(daemon.socket().c_str(), 0666);
        CHECK(error_as(team) == EACCES);
        CHECK(daemon.logs("is not admitted"));
    }
    const Daemon daemon(
        {"--socket", directory / "s", "--driver", "stress", "--group", std::to_string(team)});
    CHECK(mode_of(daemon.socket()) == 0660);
    CHECK(error_as(team) == 0);
    CHECK(error_as(nogroup) == EACCES);
}

TEST_CASE("systemd is told when the daemon is ready") {
    const TempDir directory;
    const os::Descriptor manager(::socket(AF_UNIX, SOCK_DGRAM, 0));
    sockaddr_un address{};
    os::make_address((directory / "notify").c_str(), address);
    REQUIRE(::bind(manager.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) == 0);
    const Daemon daemon({"--driver", "stress"}, {"NOTIFY_SOCKET=" + directory / "notify"});
    std::array<char, 64> state{};
    REQUIRE(::recv(manager.get(), state.data(), state.size() - 1, 0) > 0);
    CHECK(std::string(state.data()) == "READY=1");
}

TEST_CASE("faults come through libuv only where io_uring is denied", "[container]") {
    const Daemon daemon({"--driver", "stress"});
    CHECK(contains(daemon.status(), R"("fault_path":"libuv")"));
}

TEST_CASE("the userfaultfd engine works where only io_uring is denied", "[uffd]") {
    const Daemon daemon({"--driver", "stress"}, {},
                        [] { deny_system_calls({SYS_io_uring_setup}, EPERM); });
    CHECK(contains(daemon.status(), R"("fault_path":"libuv")"));
    Neighbours().check_unharmed();
    check_nothing_is_left(daemon);
}

} // namespace
} // namespace devmap::test
