// Clients under other people's runtimes: allocators, valgrind, ThreadSanitizer, Python and Go.
#include "tests/libdevmap/preload/rig.h"

#include <regex>

namespace devmap::test {
namespace {

const Words counting_device{"--driver", "generic,reg=64K,context=0:64,hold_us=0"};

/// Parent and child count in contexts of their own, and the parent then reuses the addresses.
constexpr const char* counting_client = R"(
    #include <fcntl.h>
    #include <stdio.h>
    #include <sys/mman.h>
    #include <sys/wait.h>
    #include <unistd.h>
    int main(void) {
        int node = open("/dev/generic0", O_RDWR), status = -1;
        volatile int* a = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE, node, 0);
        volatile int* b = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE, node, 0);
        if (a == MAP_FAILED || b == MAP_FAILED) return perror("mmap"), 1;
        *a = 100;
        pid_t child = fork();
        for (int i = 0; i < 200; i++) *a += child ? 1 : 2, *b += i;
        if (!child) _exit(*a != 500 || *b != 19900);
        waitpid(child, &status, 0);
        printf("%d %d %d\n", status, *a, *b);
        munmap((void*)b, 4096);
        b = mmap((void*)b, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        return *a != 300 || *b != 0;
    }
)";

void check_counts(const Words& command, Words environment = {}) {
    environment.emplace_back("DEVMAP_SOCKET");
    const Finished finished = run(redirected(command, counting_device), environment);
    CAPTURE(finished.err);
    // On a busy machine, valgrind can be slow enough for the daemon to remark on it.
    CHECK(std::regex_replace(finished.err, std::regex(".* is in the way: .*\n"), "").empty());
    CHECK(finished.out == "0 300 19900\n");
    CHECK(finished.exit_code == 0);
}

TEST_CASE("A client works with another allocator preloaded", "[uffd][mprotect]") {
    const std::string client = compile(counting_client, {"-O2"});
    for (const std::string allocator :
         {"libtcmalloc.so.4", "libtcmalloc_minimal.so.4", "libjemalloc.so.2"}) {
        CAPTURE(allocator);
        if (!run({"true"}, {"LD_PRELOAD=" + allocator}).err.empty())
            skip(allocator + " is not installed");
        // After devmap run has started, since a sanitized build of it takes no other allocator.
        check_counts({"sh", "-c", R"(LD_PRELOAD=$1:$LD_PRELOAD exec "$0")", client, allocator});
    }
}

TEST_CASE("A correct client is correct under valgrind") {
    need("valgrind");
    check_counts({"valgrind", "-q", "--error-exitcode=9", compile(counting_client, {"-O2"})});
}

TEST_CASE("A client that is built with ThreadSanitizer can fork", "[uffd][mprotect]") {
    for (const char* compiler : {"cc", "clang-19"}) {
        CAPTURE(compiler);
        // Older runtimes cannot cope with the widest address randomisation.
        check_counts(
            {"setarch", "-R", compile(counting_client, {"-fsanitize=thread", "-O1"}, compiler)});
    }
}

TEST_CASE("The library works when it is loaded by dlopen", "[modes]") {
#ifdef DEVMAP_SANITIZED
    skip("AddressSanitizer cannot be loaded into a running program");
#endif
    need("python3");
    const std::string file = scratch_path("registers");
    write_file(file, std::string(1 << 16, '\0'));
    const Daemon daemon({"--driver", "generic,reg=64K,context=0:64,hold_us=0", "--driver",
                         "generic,context=0:64,hold_us=0,reg=@" + file});
    constexpr const char* script = R"(
import ctypes as c, os, sys
lib, libc = c.CDLL(sys.argv[1], use_errno=True), c.CDLL(None)
lib.devmap_mmap.restype = libc.mmap.restype = c.c_ssize_t
node, size = lib.devmap_open(sys.argv[2].encode(), os.O_RDWR), c.c_size_t(4096)
def word(address):
    assert address != -1, os.strerror(c.get_errno())
    return c.c_int.from_address(address)
a, b, d = (word(lib.devmap_mmap(None, size, 3, 2, node, c.c_long(0))) for _ in range(3))
a.value, b.value = 1, 2
if os.fork() == 0:
    a.value += 10
    os._exit(a.value + b.value)
assert os.waitstatus_to_exitcode(os.wait()[1]) == 13 and (a.value, b.value) == (1, 2)
assert lib.devmap_mprotect(c.byref(b), size, 1) == 0 and b.value == 2
assert lib.devmap_munmap(c.byref(b), size) == 0

# libc's own munmap goes unseen, and what takes the mapping's place must come to no harm.
d.value = 3
assert libc.munmap(c.byref(d), size) == 0
d = word(libc.mmap(c.byref(d), size, 3, 0x32, -1, c.c_long(0)))
d.value = 4
assert (a.value, d.value) == (1, 4)
for _ in range(2):
    if os.fork() == 0:
        os._exit(a.value + d.value)
    assert os.waitstatus_to_exitcode(os.wait()[1]) == 5
)";
    const std::string library = DEVMAP_BUILD_DIR "/libdevmap/client/libdevmap.so";
    for (const Words& rest : {Words{"generic0", "TERM"}, Words{"generic1", "DEVMAP_ENGINE=auto"}}) {
        const Finished finished = run({"python3", "-c", script, library, rest[0]}, {rest[1]});
        CAPTURE(rest[0], finished.err);
        CHECK(finished.exit_code == 0);
    }
}

TEST_CASE("A Go program gets a warning, however it is linked", "[timeout=180]") {
    need("go");
    const TempDir directory;
    write_file(directory / "main.go", "package main\nfunc main() {}\n");
    const std::string program = directory / "program";
    REQUIRE(run({"go", "build", "-buildmode=pie", "-o", program, directory / "main.go"},
                {"GOCACHE=" + directory / "cache", "GOFLAGS=-ldflags=-s", "CGO_ENABLED=0"})
                .exit_code == 0);
    const Finished finished = run(redirected({program}, counting_device));
    CHECK(contains(finished.err, "is a Go program"));
    CHECK(finished.exit_code == 0);
}

TEST_CASE("Programs that lock the node exclude each other") {
    need("python3");
    const Card card;
    CHECK(shell("flock /dev/fb0 sh -c 'flock -n /dev/fb0 true || echo held'; flock -n /dev/fb0 "
                "echo free") == "held\nfree\n");
    CHECK(shell(R"(python3 -c '
import fcntl, os
def try_in_child():
    if os.fork() == 0:
        try:
            fcntl.lockf(open("/dev/fb0", "wb"), fcntl.LOCK_EX | fcntl.LOCK_NB)
            print("free", flush=True)
        except BlockingIOError:
            print("held", flush=True)
        os._exit(0)
    os.wait()
node = os.open("/dev/fb0", os.O_RDWR)
fcntl.lockf(node, fcntl.LOCK_EX)
try_in_child()
os.dup2(0, node)
try_in_child()')") == "held\nfree\n");
}

} // namespace
} // namespace devmap::test
