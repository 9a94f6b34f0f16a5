// Register sets that a model answers, under drivers that do not know of it.
#include "tests/models/block.h"

#include "common/installation.h"
#include "tests/support/files.h"
#include "tests/tools/tool.h"

namespace devmap::test {
namespace {

TEST_CASE("muladd's registers act when they are touched, by a client or by the driver", "[modes]") {
    const Daemon daemon(jobs_on("muladd"));
    check_muladd_registers();
}

TEST_CASE("a model's name is in the status, and is a property of its device") {
    const Daemon daemon(jobs_on("muladd"));
    std::array<char, 16> name{};
    CHECK(devmap_ioctl(devmap_open("jobs", O_RDWR), JOBS_NAME, name.data()) == 0);
    CHECK(std::string(name.data()) == "muladd");
    CHECK(contains(daemon.status(), "\"muladd\""));
}

TEST_CASE("drivers that copy through their pointer switch contexts on a model", "[modes]") {
    for (const std::string driver : {"bench", "stress", "generic,context=0:64"}) {
        CAPTURE(driver);
        const Daemon daemon({"--check", "--driver", driver + ",reg=model:" + built("ram")});
        const std::string node = driver.substr(0, driver.find(',')) + "0";
        User first(node.c_str());
        User second(node.c_str());
        Word* firsts = first.map(0, 1, MAP_PRIVATE)[0];
        Word* seconds = second.map(0, 1, MAP_PRIVATE)[0];
        first.write(firsts + 1, 0x1122334455667788);
        CHECK(second.read(seconds + 1) == 0);
        second.write(seconds + 1, -2);
        CHECK(first.read(firsts + 1) == 0x1122334455667788);
        CHECK(second.read(seconds + 1) == -2);
    }
}

TEST_CASE("a model gets any access in aligned pieces", "[modes]") {
    const Daemon daemon(jobs_on(built("ram")));
    User user("jobs");
    const Area area = user.map(0, 1);
    user.run([=, fd = user.fd()] {
        const std::string text =
            "a line that is longer than any vector, and starts at an odd address";
        std::memcpy(area.base + 3, text.c_str(), text.size() + 1);
        CHECK(area.base + 3 == text);
        std::array<char, 9> start{};
        CHECK(devmap_ioctl(fd, JOBS_COPY, start.data()) == 0);
        CHECK(std::string(&start[3], 6) == "a line");
    });
    CHECK(daemon.total("failures") == 0);
}

TEST_CASE("a model's bus error is SIGBUS for a client, and all ones for the driver", "[modes]") {
    Daemon daemon(jobs_on(built("ram")));
    User user("jobs");
    constexpr int bad = 65532;
    const Area area = user.map(0, static_cast<int>(65536 / pages(1)));
    CHECK(user.run([=] { return fault_of_read(area.base + bad).signal; }) == SIGBUS);
    CHECK(command(user, JOBS_PEEK, bad) == -1);
    CHECK(command(user, JOBS_PEEK, bad - 4) == 0);
    CHECK(command(user, JOBS_GET, bad) == 0xffff);
    CHECK(daemon.logs("model ram: bus error in the driver's read of 4 bytes at 0xfffc"));
}

TEST_CASE("a driver's crash is still reported as one when there is a model") {
#ifdef DEVMAP_SANITIZED
    skip("AddressSanitizer has a report of its own");
#endif
    Daemon daemon(jobs_on("muladd"));
    User user("jobs");
    CHECK(command(user, JOBS_CRASH, 16) == -1);
    CHECK(daemon.end_with(0) == 128 + SIGSEGV);
    CHECK(contains(daemon.log(), "driver bug in jobs: crash: SIGSEGV at 0x10"));
}

TEST_CASE("a model that cannot be used is refused, with the reason") {
    const std::vector<std::pair<std::string, std::string>> cases{
        {"model:", "reg=model needs a name or a path"},
        {"./x.so", "for a model, write reg=model:./x.so"},
        {"model:mulad", "no bundled model is called mulad (there are: bench, muladd, vector)"},
        {"model:/no/such.so", "cannot load the model /no/such.so: cannot open shared object file"},
        {"model:" + built("empty"), "it does not define devmap_device_model"},
        {"model:" + built("ram-flaw-1"), "it was built for a later devmap"},
        {"model:" + built("ram-flaw-2"), "its bus_width is not 1, 2, 4 or 8"},
        {" Model : " + built("ram-flaw-3"), "cannot attach jobs0: the model ram failed to start"},
        {"model:" + built("ram-flaw-3"), "model ram: no licence\\"}};
    for (const auto& [set, reason] : cases) {
        CAPTURE(set);
        const Finished finished = run({os::daemon_path(), "--socket", scratch_path("socket"),
                                       "--driver", built("jobs") + ",reg=" + set});
        CHECK(finished.exit_code != 0);
        CHECK(contains(finished.err, reason));
    }
}

TEST_CASE("trace shows each trapped access", "[modes]") {
    const Daemon daemon(jobs_on("muladd"));
    User user("jobs");
    const Area area = user.map(0, 1);
    Command trace(devmap_tool({"trace"}));
    REQUIRE(trace.prints("tracing devmapd"));
    user.run([=] {
        auto* a = reinterpret_cast<volatile std::uint32_t*>(area.base + 0x18);
        *a = 0xfedc0001;
        return *reinterpret_cast<volatile std::uint16_t*>(area.base + 0x1a) + 0;
    });
    CHECK(trace.prints("trap_read"));
    CHECK(contains(trace.out(), "offset=0x18 length=0x4 value=0xfedc0001"));
    CHECK(contains(trace.out(), "offset=0x1a length=0x2 value=0xfedc"));
}

} // namespace
} // namespace devmap::test
