#include "tests/support/client.h"
#include "tests/support/daemon.h"
#include "tests/support/files.h"
#include "tests/support/test.h"

#include "drivers/crc/crc.h"

#include <devmap/client.h>

#include <deque>

#include <sched.h>
#include <unistd.h>

using namespace devmap::test;

namespace {

/// The CRC-32 of "123456789", which catalogues of CRCs give as its check value.
constexpr std::uint32_t check_value = 0xcbf43926;

crc_registers* map_unit(int flags) {
    void* unit = devmap_mmap(nullptr, sizeof(crc_registers), PROT_READ | PROT_WRITE, flags,
                             devmap_open("crc0", O_RDWR), 0);
    REQUIRE(unit != MAP_FAILED);
    return static_cast<crc_registers*>(unit);
}

std::uint32_t add(crc_registers* unit, std::string_view bytes) {
    std::memcpy(unit->data, bytes.data(), bytes.size());
    __atomic_store_n(&unit->count, bytes.size(), __ATOMIC_RELEASE);
    while (__atomic_load_n(&unit->count, __ATOMIC_ACQUIRE) != 0)
        ::sched_yield();
    return unit->sum;
}

/// gzip ends its output with the CRC-32 and the length, lowest byte first.
std::string sum_by_gzip(const std::string& path) {
    const std::string packed = run({"gzip", "-1c", path}).out;
    std::string hex;
    for (std::size_t back = 5; back <= 8; ++back) {
        const auto byte = static_cast<unsigned char>(packed.at(packed.size() - back));
        hex += {"0123456789abcdef"[byte / 16], "0123456789abcdef"[byte % 16]};
    }
    return hex;
}

} // namespace

TEST_CASE("programs that share the crc unit each get their file's sum", "[modes]") {
    const Daemon daemon({"--driver", "crc", "--check"});
    Words files;
    std::deque<Command> programs;
    for (unsigned seed = 1; seed <= 4; ++seed) {
        std::string bytes(100'000 + seed, '\0');
        for (unsigned state = seed; char& byte : bytes)
            byte = static_cast<char>((state = state * 1103515245 + 12345) >> 16);
        write_file(files.emplace_back(scratch_path("data")), bytes);
    }
    for (const std::string& file : files)
        programs.emplace_back(Words{DEVMAP_BUILD_DIR "/drivers/crcsum", file});
    for (std::size_t i = 0; i < files.size(); ++i)
        CHECK(programs[i].wait().out == sum_by_gzip(files[i]) + "  " + files[i] + "\n");
    CHECK(daemon.total("violations") == 0);
}

TEST_CASE("a child continues its parent's running sum, apart from it", "[modes]") {
    const Daemon daemon({"--driver", "crc"});
    Client parent;
    auto* unit =
        static_cast<crc_registers*>(parent.run([]() -> void* { return map_unit(MAP_PRIVATE); }));
    parent.run([=] { add(unit, "1234"); });
    Client child = parent.fork();
    parent.run([=] { add(unit, "567"); });
    CHECK(child.run([=] { return add(unit, "56789"); }) == check_value);
    CHECK(parent.run([=] { return add(unit, "89"); }) == check_value);
}

TEST_CASE("shared mappings have one sum, which outlasts its owner", "[modes]") {
    const Daemon daemon({"--driver", "crc"});
    CHECK(in_client([] { add(map_unit(MAP_SHARED), "1234"); }) == 0);
    CHECK(in_client([] { CHECK(add(map_unit(MAP_PRIVATE), "123456789") == check_value); }) == 0);
    CHECK(in_client([] { CHECK(add(map_unit(MAP_SHARED), "56789") == check_value); }) == 0);
}

TEST_CASE("an idle crc unit sleeps, and the next access wakes it", "[modes]") {
    const Daemon daemon({"--driver", "crc"});
    crc_registers* unit = map_unit(MAP_PRIVATE);
    add(unit, "1234");
    const long faults = daemon.total("faults");
    const volatile std::uint32_t& count = unit->count;
    CHECK(eventually([&] { return count == 0 && daemon.total("faults") > faults; }));
    CHECK(add(unit, "56789") == check_value);
}

TEST_CASE("the crc unit takes no more than its buffer, and maps no more than its page") {
    const Daemon daemon({"--driver", "crc"});
    volatile crc_registers* unit = map_unit(MAP_PRIVATE);
    unit->count = UINT32_MAX;
    REQUIRE(eventually([&] { return unit->count == 0; }));
    CHECK(unit->sum == add(map_unit(MAP_PRIVATE), std::string(sizeof unit->data, '\0')));
    CHECK(devmap_mmap(nullptr, ::getpagesize() + 1, PROT_READ, MAP_SHARED,
                      devmap_open("crc0", O_RDWR), 0) == MAP_FAILED);
    CHECK(errno == ENXIO);
}

TEST_CASE("the tutorial's code is the crc driver's own") {
    std::string source;
    const std::string folder = DEVMAP_SOURCE_DIR "/drivers/crc/";
    for (const std::string& name : list_directory(folder))
        source += read_file(folder + name);

    const std::string page = read_file(DEVMAP_SOURCE_DIR "/docs/write-a-driver.md");
    const std::string opening = "```c\n";
    int excerpts = 0;
    for (std::size_t at = page.find(opening); at != std::string::npos;
         at = page.find(opening, at)) {
        at += opening.size();
        const std::string excerpt = page.substr(at, page.find("```", at) - at);
        INFO(excerpt);
        CHECK(contains(source, excerpt));
        ++excerpts;
    }
    CHECK(excerpts > 5);
}
