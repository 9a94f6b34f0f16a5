// docs/models.md and accelerators.md, pasted into a shell. The Verilog part needs Verilator, and so
// runs only if $DEVMAP_TEST_VERILATOR is set.
#include "tests/drivers/crowd.h"
#include "tests/models/block.h"
#include "tests/packaging/installed.h"

namespace devmap::test {
namespace {

class Tutorial {
public:
    explicit Tutorial(const std::string& page = "models.md")
        : page_(read_file(DEVMAP_SOURCE_DIR "/docs/" + page)) {
#ifdef DEVMAP_SANITIZED
        skip("AddressSanitizer would have to be preloaded into Python");
#endif
        copy_.emplace();
    }

    /// The one block in this language that has `text` in it.
    std::string block(const std::string& language, const std::string& text) const {
        Words found = blocks_in(page_, language);
        std::erase_if(found, [&text](const std::string& each) { return !contains(each, text); });
        REQUIRE(found.size() == 1);
        return found.front();
    }

private:
    std::string page_;
    std::optional<Installed> copy_;
};

TEST_CASE("the tutorial's Python runs a job on muladd, and its model counts", "[uffd][container]") {
    const Tutorial tutorial;
    write_file("job.py", tutorial.block("python", "0x18"));
    CHECK(shell(tutorial.block("sh", "job.py")) == "42\n");
    write_file("ticket.c", tutorial.block("c", "devmap_device_model"));
    CHECK(shell(tutorial.block("sh", "ticket.c")) == "1 2 3\n");
}

TEST_CASE("what gcc and clang make of accesses works, in valgrind and at a breakpoint too",
          "[timeout=180]") {
    const Tutorial tutorial;
    const Daemon daemon(jobs_on(built("ram")));
    write_file("loops.c", R"(
        #include <devmap/client.h>
        #include <stdio.h>
        __attribute__((noinline)) int first(volatile int* words) { return *words; }
        int main(void) {
            int* words = devmap_mmap(0, 4096, 3, MAP_SHARED, devmap_open("jobs", O_RDWR), 0);
            double* reals = (double*)(words + 512), sum = 0;
            for (int i = 0; i < 200; i++) words[i] = i * i + 7;
            for (int i = 0; i < 200; i++) if (words[i] & 1) words[i] ^= i;
            for (int i = 0; i < 200; i++) reals[i] = words[i] / 2.0;
            for (int i = 0; i < 200; i++) sum += reals[i] + (((volatile short*)words)[i] & 8 ? 1 : 0);
            __atomic_fetch_or(words, 1 << (int)sum % 16, __ATOMIC_SEQ_CST);
            printf("%.1f %d\n", sum, first(words));
        })");
    const std::string wanted = shell("sed 's/devmap_mmap.*/(int[1024]){0};/' loops.c | cc -xc - "
                                     "$(pkg-config --cflags devmap) -o plain && ./plain");
    for (const std::string compiler : {"gcc -Os", "clang-19 -O3 -march=native -ffast-math",
                                       "gcc -O3 -march=native", "gcc -O1 -g"}) {
        CAPTURE(compiler);
        CHECK(shell(compiler +
                    " loops.c $(pkg-config --cflags --libs devmap) -o loops && ./loops") == wanted);
    }
    CHECK(shell("valgrind -q --error-exitcode=1 --px-default=allregs-at-mem-access "
                "--vex-guest-chase=no ./loops") == wanted);
    CHECK(contains(
        shell("gdb -q -nx -batch -ex 'handle SIGSEGV nostop noprint pass' -ex 'break *first' "
              "-ex run -ex continue ./loops"),
        wanted));
}

TEST_CASE("the page on accelerators has a C and a Python program share one") {
    const Tutorial tutorial("accelerators.md");
    write_file("job.py", tutorial.block("python", "uio0"));
    ::setenv("DEVMAP_SOCKET", scratch_path("socket").c_str(), 1);
    const std::string output =
        shell(tutorial.block("sh", "--background") + tutorial.block("sh", "job.py"));
    CHECK(contains(output, "all right\n"));
    CHECK(contains(output, "0 wrong of 1000\n"));
    CHECK(contains(output, "jobs      2000,"));
}

TEST_CASE("the Verilated block keeps exactly the 1,000 words pushed to its FIFO, and can be shared",
          "[timeout=300]") {
    if (std::getenv("DEVMAP_TEST_VERILATOR") == nullptr)
        skip("optional: set DEVMAP_TEST_VERILATOR=1 to build the Verilog example");
    const Tutorial tutorial;
    CHECK(contains(read_file(DEVMAP_SOURCE_DIR "/models/verilator/block.cpp"),
                   tutorial.block("cpp", "wire")));
    shell(tutorial.block("sh", "verilator"));
    write_file("fifo.py", tutorial.block("python", "0x40"));
    for (const std::string engine : {"auto", "mprotect"})
        CHECK(shell("export DEVMAP_ENGINE=" + engine + "\n" + tutorial.block("sh", "fifo.py")) ==
              "1000 words in the FIFO\nall came back\n");

    {
        const Daemon sharing({"--driver", "uio,reg=model:./block.so,protocol=hls,wait_ms=60000"});
        check_crowd(500);
    }

    const Daemon daemon(jobs_on("./block.so"));
    check_muladd_registers();
    User user("jobs");
    const Area area = user.map(0, 1);
    CHECK(user.run([=] { return fault_of_read(area.base + 0x40).signal; }) ==
          SIGBUS); // It is empty.

    // The clock stops by itself.
    const std::string statistics = "/proc/" + std::to_string(daemon.pid()) + "/schedstat";
    CHECK(eventually([&] {
        const std::string before = read_file(statistics);
        ::usleep(200'000);
        return read_file(statistics) == before;
    }));
}

} // namespace
} // namespace devmap::test
