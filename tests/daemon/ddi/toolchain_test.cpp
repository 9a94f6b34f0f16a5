// Drivers meet compilers, debuggers and sanitizers.
#include "common/installation.h"
#include "tests/daemon/ddi/rig.h"
#include "tests/support/client.h"
#include "tests/support/files.h"

#include <devmap/client.h>

#include <csignal>
#include <set>
#include <sstream>

#include <dlfcn.h>
#include <unistd.h>

using namespace devmap::test;

namespace {

const std::string sources = DEVMAP_SOURCE_DIR "/tests/daemon/ddi/drivers/";

/// As drivers name them: "sys/ddi.h".
Words headers_in(const std::string& root) {
    Words headers;
    for (const std::string folder : {"sys/", "sys/fs/", "vm/"}) {
        const std::string directory = (root + "/daemon/ddi/include/").append(folder);
        for (const std::string& name : exists(directory) ? list_directory(directory) : Words()) {
            if (name.ends_with(".h"))
                headers.push_back(folder + name);
        }
    }
    return headers;
}

std::string file_that_includes(const Words& headers) {
    std::string text;
    for (const std::string& header : headers)
        text += "#include <" + header + ">\n";
    std::string path = scratch_path("includes.c");
    write_file(path, text);
    return path;
}

void check_as_c_and_cpp(const Words& files) {
    for (const std::string language : {"c", "c++"}) {
        Words arguments{"-fsyntax-only", "-Wall", "-Wextra", "-Werror", "-x", language};
        arguments.insert(arguments.end(), files.begin(), files.end());
        const Finished compiler =
            run(language == "c" ? c_compiler(arguments) : cpp_compiler(arguments));
        CHECK(compiler.exit_code == 0);
        CHECK(compiler.err.empty());
    }
}

void require_program(const std::string& name) {
    if (run({"sh", "-c", "command -v " + name}).exit_code != 0)
        skip(name + " is not installed");
}

int* map_page(const char* node) {
    void* page =
        devmap_mmap(nullptr, 4, PROT_READ | PROT_WRITE, MAP_SHARED, devmap_open(node, O_RDWR), 0);
    REQUIRE(page != MAP_FAILED);
    return static_cast<int*>(page);
}

} // namespace

TEST_CASE("each header compiles alone, as C and as C++") {
    Words files;
    for (const std::string& header : headers_in(DEVMAP_SOURCE_DIR))
        files.push_back(file_that_includes({header}));
    REQUIRE(files.size() > 20);
    check_as_c_and_cpp(files);
}

TEST_CASE("the headers compile before and after glibc's") {
    const Words glibc{"assert.h",     "ctype.h",    "fcntl.h",   "math.h",
                      "netinet/in.h", "poll.h",     "pthread.h", "signal.h",
                      "stdbool.h",    "stdio.h",    "stdlib.h",  "string.h",
                      "sys/queue.h",  "sys/wait.h", "time.h",    "unistd.h"};
    Words ours = headers_in(DEVMAP_BUILD_DIR);
    const Words written = headers_in(DEVMAP_SOURCE_DIR);
    ours.insert(ours.end(), written.begin(), written.end());
    ours.emplace_back("devmap/model.h");
    const std::string first = file_that_includes(ours);
    const std::string second = file_that_includes(glibc);
    check_as_c_and_cpp({file_that_includes({first, second}), file_that_includes({second, first}),
                        "-D_GNU_SOURCE", "-O2", "-U_FORTIFY_SOURCE", "-D_FORTIFY_SOURCE=2"});
    CHECK(run(c_compiler({"-fsyntax-only", "-std=gnu89", first})).exit_code == 0);
    CHECK(run(c_compiler({"-fsyntax-only", "-std=c99", first})).exit_code == 0);
}

TEST_CASE("the daemon exports each function that the headers declare, and none of libc's") {
    std::set<std::string> exported;
    std::istringstream symbols(run({"nm", "-D", "--defined-only", devmap::os::daemon_path()}).out);
    for (std::string address, type, name; symbols >> address >> type >> name;) {
        if (type == "T" && !name.starts_with("_Z") && !name.starts_with("__"))
            exported.insert(name);
    }
    for (const std::string& name : exported) {
        INFO(name);
        CHECK((name.starts_with("devmap_") || ::dlsym(RTLD_DEFAULT, name.c_str()) == nullptr));
    }

    const std::string listing = scratch_path("prototypes");
    const auto list_prototypes = [&listing](const Words& headers) {
        return run(c_compiler({"-fsyntax-only", "-aux-info", listing, file_that_includes(headers)}))
            .exit_code;
    };
    if (list_prototypes({}) != 0)
        skip("the compiler cannot list prototypes");
    REQUIRE(list_prototypes({"sys/sunddi.h", "sys/atomic.h", "sys/avl.h", "sys/cred.h",
                             "sys/poll.h", "sys/taskq.h", "sys/vmem.h", "devmap/model.h"}) == 0);
    std::istringstream prototypes(read_file(listing));
    int declared = 0;
    for (std::string line; std::getline(prototypes, line);) {
        if (!contains(line, "/daemon/ddi/include/") || !contains(line, "*/ extern "))
            continue;
        const std::size_t end = line.find(" (");
        const std::size_t start = line.find_last_of(" *", end - 1) + 1;
        const std::string name = line.substr(start, end - start);
        INFO(name);
        CHECK((name.starts_with('_') || exported.contains(name) ||
               exported.contains("devmap_" + name) ||
               ::dlsym(RTLD_DEFAULT, name.c_str()) != nullptr));
        ++declared;
    }
    CHECK(declared > 200);
}

TEST_CASE("a driver in old-style C builds with the usual flags, and runs") {
    const Daemon daemon({"--driver", build_driver("antique", {sources + "antique.c"})});
    const int fd = devmap_open("antique", O_RDWR);
    constexpr unsigned long get_video = 'F' << 8 | 8;
    CHECK(devmap_ioctl(fd, get_video, nullptr) == 4);
    CHECK(devmap_ioctl(fd, 0, nullptr) == ::getpid());
    constexpr unsigned long get_cursor_limit = 'F' << 8 | 28;
    short limit[2] = {};
    CHECK(devmap_ioctl(fd, get_cursor_limit, limit) == 0);
    CHECK(limit[0] == 32);
    CHECK(limit[1] == 16);
    CHECK(*map_page("antique") == 1);
    CHECK(in_client([] { CHECK(*map_page("antique") == 2); }) == 0);
}

TEST_CASE("the build tree's pkg-config flags build a driver") {
    require_program("pkg-config");
    ::setenv("PKG_CONFIG_PATH", DEVMAP_BUILD_DIR "/meson-uninstalled", 1);
    const std::string script =
        R"sh(eval "$0 -fsyntax-only $(pkg-config --cflags devmap-ddi)" '"$1"')sh";
    CHECK(run({"sh", "-c", script, C_COMPILER, sources + "antique.c"}).exit_code == 0);
}

TEST_CASE("a driver in C++ runs") {
    const Daemon daemon({"--driver", driver("modern")});
    const int fd = devmap_open("modern", O_RDWR);
    CHECK(devmap_ioctl(fd, _IOR('m', 1, int), reinterpret_cast<void*>(20)) == 120);
    CHECK(devmap_ioctl(fd, _IOR('m', 1, int), reinterpret_cast<void*>(3)) == 123);
    CHECK(devmap_mmap(nullptr, 1, PROT_READ, MAP_SHARED, fd, 0) == MAP_FAILED);
    CHECK(errno == ENODEV);
}

TEST_CASE("gdb stops in a driver's fault, and shows the way there") {
    require_program("gdb");
    const std::string socket = scratch_path("socket");
    const std::string script = scratch_path("script");
    write_file(script, "set breakpoint pending on\n"
                       "break crc_switch\n"
                       "run\n"
                       "backtrace\n"
                       "print length\n"
                       "echo traced\\n\n"
                       "delete\n"
                       "continue\n");
    // Reading all of the daemon's own debugging information would take seconds.
    const std::string daemon = scratch_path("devmapd");
    REQUIRE(run({"strip", "--strip-debug", "-o", daemon, devmap::os::daemon_path()}).exit_code ==
            0);
    const std::string crc = DEVMAP_SOURCE_DIR "/drivers/crc/";
    Command gdb({"gdb", "-batch", "-nx", "-x", script, "--args", daemon, "--socket", socket,
                 "--driver", build_driver("crc", {"-g", crc + "driver.c", crc + "hardware.c"})});
    REQUIRE(eventually([&] { return exists(socket) || gdb.has_ended(); }));
    if (contains(gdb.err(), "ptrace"))
        skip("this process may not trace its children");

    ::setenv("DEVMAP_SOCKET", socket.c_str(), 1);
    CHECK(in_client([] { CHECK(*map_page("crc0") == 0); }) == 0);
    REQUIRE(gdb.prints("traced"));
    for (const std::string& part : Words{"#0  crc_switch (", "devmap_do_ctxmgt", " in crc_access (",
                                         "$1 = " + std::to_string(::getpagesize())})
        CHECK(contains(gdb.out(), part));
    CHECK_FALSE(contains(gdb.out() + gdb.err(), "corrupt stack"));
}

TEST_CASE("AddressSanitizer finds a driver's overflow of kmem") {
    const std::string path =
        build_driver("trial", {"-g", "-fsanitize=address", sources + "trial.c",
                               sources + "trial_bugs.c", sources + "trial_waits.c"});
    const std::string log = scratch_path("sanitizer");
    Words environment{"ASAN_OPTIONS=abort_on_error=0:log_path=" + log};
    if (!is_sanitized()) {
        CHECK(contains(refusal_of(path), "LD_PRELOAD=$(cc -print-file-name=libasan.so)"));
        const std::string runtime = run(c_compiler({"-print-file-name=libasan.so"})).out;
        environment.push_back("LD_PRELOAD=" + runtime.substr(0, runtime.find('\n')));
    }
    Daemon daemon({"--driver", path}, environment);
    CHECK(run_trial("a_mutex_goes_to_its_waiters_in_order") == 0);
    CHECK(run_trial("write_past_a_block") == EIO);
    CHECK(daemon.end_with(0) != 0);
    const std::string report = read_file(log + "." + std::to_string(daemon.pid()));
    CHECK(contains(report, "heap-buffer-overflow"));
    CHECK(contains(report, "in trial_write_past_a_block"));
}
