// The `devmap run` command.
#include "tests/libdevmap/preload/rig.h"
#include "tests/support/process.h"

#include <algorithm>
#include <csignal>
#include <cstdlib>

#include <sys/stat.h>
#include <unistd.h>

namespace devmap::test {
namespace {

const Words own_card{"--driver", small_card};

/// Draws "hello" in three ways, the first before main.
constexpr const char* painter = R"(
    #include <fcntl.h>
    #include <stdio.h>
    #include <string.h>
    #include <sys/mman.h>
    #include <unistd.h>
    static int fd;
    __attribute__((constructor)) static void early(void) {
        fd = open("/dev/fb0", O_RDWR);
        if (write(fd, "he", 2) != 2)
            _exit(2);
    }
    int main(void) {
        memcpy((char*)mmap(0, 5, PROT_WRITE, MAP_SHARED, fd, 0) + 2, "ll", 2);
        FILE* stream = fopen("/dev/fb0", "r+");
        return fseek(stream, 4, SEEK_SET) != 0 || fputc('o', stream) < 0 || fclose(stream) != 0;
    })";

bool has_socket_directory() {
    const Words names = list_directory(std::getenv("TMPDIR"));
    return std::any_of(names.begin(), names.end(),
                       [](const std::string& name) { return name.starts_with("devmap-"); });
}

TEST_CASE("With no daemon listening, one lasts as long as the command") {
    const Finished finished =
        run(redirected({"sh", "-c", "printf own >/dev/fb0; head -c 3 /dev/fb0"}),
            {"DEVMAP_SOCKET=" + scratch_path("socket")});
    CHECK(finished.out == "own");
    CHECK(finished.exit_code == 0);
    CHECK_FALSE(has_socket_directory());
}

TEST_CASE("--driver leaves a listening daemon alone") {
    const Card card;
    CHECK(run(redirected({"sh", "-c", "printf own >/dev/fb0"}, own_card)).exit_code == 0);
    CHECK(card.peek(3) == std::string(3, '\0'));
}

TEST_CASE("A node of any driver appears, and only frame buffers are in sysfs") {
    const Daemon daemon({"--driver", "crc"});
    CHECK(shell("test -c /dev/crc0; stat -L -c %F /dev/stdin </dev/crc0; "
                "test ! -e /sys/devices/platform/devmap.0") == "character special file\n");
    CHECK(contains(run(redirected({"true"}, {"--screenshot", scratch_path("screen.png")})).err,
                   "without a frame buffer"));
}

TEST_CASE("Each card has its own node") {
    const Finished finished = run(redirected({"stat", "-c", "%n %t:%T %F", "/dev/fb0", "/dev/fb1"},
                                             {"--driver", small_card, "--driver", small_card}),
                                  {"LC_ALL=C"});
    CHECK(finished.out ==
          "/dev/fb0 1d:0 character special file\n/dev/fb1 1d:1 character special file\n");
}

TEST_CASE("A relative socket survives the command's change of directory") {
    const Card card;
    REQUIRE(::symlink(card.daemon.socket().c_str(), "near") == 0);
    CHECK(run(redirected({"sh", "-c", "cd /; printf far >/dev/fb0"}, {"--socket", "near"}))
              .exit_code == 0);
    CHECK(card.peek(3) == "far");
}

TEST_CASE("The command's end is ours") {
    const Card card;
    const Words options = GENERATE(Words{}, own_card);
    CHECK(run(redirected({"sh", "-c", "exit 42"}, options)).exit_code == 42);
    os::ChildProcess killed(
        [&]() -> int { os::execute(redirected({"sh", "-c", "kill -USR2 $$"}, options)); });
    CHECK(os::describe_status(killed.wait()) == "was killed by SIGUSR2");

    const Finished missing = run(redirected({"./no-such-program"}, options));
    CHECK(missing.exit_code == 127);
    CHECK(contains(missing.err, "no-such-program: No such file"));
    CHECK(run(redirected({"/dev/null"}, options)).exit_code == 126);
    CHECK_FALSE(has_socket_directory());
}

TEST_CASE("Signals reach the command, which still has its device") {
    const int signal = GENERATE(SIGTERM, SIGINT, SIGHUP, SIGUSR1);
    const std::string script = "trap 'head -c 1 /dev/fb0 && exit 7' " + std::to_string(signal) +
                               "; echo ready; while :; do sleep 0.01; done";
    Command command(redirected({"sh", "-c", script}, own_card), {},
                    [signal] { std::signal(signal, SIG_DFL); });
    REQUIRE(command.prints("ready"));
    command.signal(signal);
    CHECK(command.wait().exit_code == 7);
}

TEST_CASE("A private daemon is announced if a socket was named, and only then") {
    const std::string typo = scratch_path("typo");
    const Finished named = run(redirected({"true"}, {"--socket", typo}));
    CHECK(named.exit_code == 0);
    CHECK(contains(named.err, "no daemon is listening on " + typo));
    CHECK(contains(run(redirected({"true"}, own_card), {"DEVMAP_SOCKET=" + typo}).err,
                   "private daemon, and not the one on " + typo));
    const TempDir runtime;
    CHECK(run(redirected({"true"}), {"DEVMAP_SOCKET", "XDG_RUNTIME_DIR=" + runtime.path()})
              .err.empty());
}

TEST_CASE("Killing devmap run leaves nothing behind") {
    Command command(redirected({"sh", "-c", "echo $$; exec sleep 60"}, own_card),
                    {"DEVMAP_SOCKET"});
    REQUIRE(command.prints("\n"));
    const pid_t sleeper = std::stoi(command.out());
    command.signal(SIGKILL);
    CHECK(eventually([] { return !has_socket_directory(); }));
    CHECK(eventually([=] { return ::kill(sleeper, 0) != 0 || final_status(sleeper); }));
}

TEST_CASE("--screenshot saves what the command left, even if it failed", "[modes]") {
    need("ffmpeg");
    const std::string file = scratch_path("screen.png");
    const Words options{"--driver", small_card, "--screenshot", file};
    CHECK(run(redirected({"sh", "-c", "printf bgr_BGR_ >/dev/fb0; exit 3"}, options)).exit_code ==
          3);
    const std::string pixels =
        run({"ffmpeg", "-i", file, "-f", "rawvideo", "-pix_fmt", "rgb24", "-"}).out;
    CHECK(first_difference(pixels, "rgbRGB" + std::string(screen_bytes / 4 * 3 - 6, '\0')) == none);
}

TEST_CASE("A mistake is reported before the command runs") {
    const auto refusal = [](const Words& options, const Words& environment = {}) {
        const Finished finished = run(redirected({"echo", "ran"}, options), environment);
        CHECK(finished.exit_code != 0);
        CHECK(finished.out.empty());
        return finished.err;
    };
    CHECK(contains(refusal({"--driver", small_card, "--screenshot", "/missing/x.png"}),
                   "cannot write /missing/x.png"));
    CHECK(contains(refusal({"--driver", "nonesuch"}), "nonesuch"));
    CHECK(contains(refusal(own_card, {"DEVMAP_ENGINE=steam"}), "DEVMAP_ENGINE is 'steam'"));
}

TEST_CASE("A program that uses no node gets no connection and no thread") {
    const Card card;
    const std::string script = "test -c /dev/fb0; ls /proc/$$/task | wc -l; ls /proc/$$/fd";
    CHECK(shell(script) == run({"sh", "-c", script}).out);
    CHECK(card.daemon.total("clients") == 0);
}

TEST_CASE("A library that was preloaded stays so, and may use a node from its constructor") {
    const Card card;
    const std::string library = compile(R"(
        #include <fcntl.h>
        #include <unistd.h>
        __attribute__((constructor)) static void early(void) {
            char seen[4];
            if (read(open("/dev/fb0", O_RDONLY), seen, 4) == 4 && write(1, seen, 4) != 4)
                _exit(2);
        })",
                                        {"-shared", "-fPIC"});
    card.poke("kept");
    const Finished finished = run(redirected({"true"}), {"DEVMAP_NODES", "LD_PRELOAD=" + library,
                                                         "ASAN_OPTIONS=verify_asan_link_order=0"});
    CHECK(finished.out.ends_with("kept"));
    CHECK(finished.exit_code == 0);
}

TEST_CASE("A fortified program that also links libdevmap works", "[uffd][mprotect]") {
    const Card card;
    const std::string directory = DEVMAP_BUILD_DIR "/libdevmap/client";
    Words flags{"-O2", "-D_FORTIFY_SOURCE=2", "-D_FILE_OFFSET_BITS=64",
                "-Wl,--no-as-needed,-rpath," + directory};
    flags.push_back(directory + "/libdevmap.so");
    if (contains(read_file("/proc/self/maps"), "libasan"))
        flags.emplace_back("-fsanitize=address"); // libdevmap has been built with it too.
    const std::string program = compile(painter, flags);
    CHECK(run(redirected({program})).exit_code == 0);
    CHECK(card.peek(5) == "hello");
}

void check_sanitized_painter(const std::string& compiler) {
    const Card card;
    const std::string program = compile(painter, {"-fsanitize=address,undefined"}, compiler);
    const Finished finished = run(redirected({program}));
    CHECK(finished.err.empty());
    CHECK(finished.exit_code == 0);
    CHECK(card.peek(5) == "hello");
    CHECK(run(redirected({"env", "ASAN_OPTIONS=detect_leaks=0", program})).exit_code == 0);
}

TEST_CASE("A program with gcc's sanitizers works", "[uffd][mprotect]") {
    check_sanitized_painter("gcc");
}

TEST_CASE("A program with clang's sanitizers works", "[uffd][mprotect]") {
    check_sanitized_painter(exists("/usr/bin/clang-19") ? "clang-19" : "clang");
}

TEST_CASE("A static command is run with a warning, also behind a script") {
    const Card card;
    const std::string program = compile("int main(void) { return 5; }", {"-static"});
    const Finished direct = run(redirected({program}));
    CHECK(contains(direct.err, program + " is statically linked, so it cannot be redirected"));
    CHECK(direct.exit_code == 5);

    write_file("script", "#!" + program + "\n");
    REQUIRE(::chmod("script", 0700) == 0);
    CHECK(contains(run(redirected({"./script"})).err, "which runs ./script, is statically linked"));
}

TEST_CASE("A setuid command is run with a warning") {
    const Card card;
    struct stat status{};
    if (::stat("/bin/mount", &status) != 0 || (status.st_mode & S_ISUID) == 0)
        skip("/bin/mount is not setuid here");
    CHECK(contains(run(redirected({"/bin/mount", "--version"})).err, "/bin/mount is setuid"));
}

} // namespace
} // namespace devmap::test
