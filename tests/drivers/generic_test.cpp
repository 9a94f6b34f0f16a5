#include "tests/support/client.h"
#include "tests/support/daemon.h"
#include "tests/support/fault.h"
#include "tests/support/files.h"
#include "tests/support/shared.h"
#include "tests/support/test.h"

#include <devmap/client.h>

#include <array>
#include <atomic>
#include <csignal>

#include <unistd.h>

using namespace devmap::test;

namespace {

using Registers = volatile std::uint32_t*;

const std::size_t page = static_cast<std::size_t>(::getpagesize());
const std::size_t words_per_page = page / sizeof(std::uint32_t);

std::string pages(std::size_t count) {
    return std::to_string(count * page);
}

Registers map(std::size_t page_count, int flags = MAP_PRIVATE, const char* node = "generic0") {
    void* address = devmap_mmap(nullptr, page_count * page, PROT_READ | PROT_WRITE, flags,
                                devmap_open(node, O_RDWR), 0);
    REQUIRE(address != MAP_FAILED);
    return static_cast<Registers>(address);
}

/// A client with a mapping.
struct User {
    explicit User(std::size_t page_count, int flags = MAP_PRIVATE)
        : registers(client.run([=] { return map(page_count, flags); })) {}
    User(Client forked, Registers registers) : client(std::move(forked)), registers(registers) {}

    User fork() { return {client.fork(), registers}; }
    std::uint32_t read(std::size_t index) {
        return client.run([at = registers + index]() -> std::uint32_t { return *at; });
    }
    void write(std::size_t index, std::uint32_t value) {
        client.run([at = registers + index, value] { *at = value; });
    }
    void unmap_page(std::size_t number) {
        auto* at = const_cast<std::uint32_t*>(registers + number * words_per_page);
        CHECK(client.run([at] { return ::munmap(at, page); }) == 0);
    }

    Client client;
    Registers registers;
};

/// An ordinary file as a device. The test plays the hardware through its own view of the file.
struct FileDevice {
    FileDevice() {
        write_file(path, std::string(page, '\0'));
        const int fd = ::open(path.c_str(), O_RDWR | O_CLOEXEC);
        hardware = static_cast<Registers>(
            ::mmap(nullptr, page, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0));
        ::close(fd);
    }
    Words with(const std::string& options) const {
        return {"--driver", "generic,reg=@" + path + "," + options};
    }

    std::string path = scratch_path("device");
    Registers hardware;
};

} // namespace

TEST_CASE("busy clients of the generic driver lose no store", "[modes]") {
    const FileDevice file;
    const bool on_file = GENERATE(false, true);
    if (on_file && (mode() == Mode::uffd || mode() == Mode::mixed))
        return; // userfaultfd cannot watch a file.
    const Daemon daemon(on_file ? file.with("context=0:8,hold_us=100")
                                : Words{"--driver", "generic,reg=4K,context=0:8,hold_us=100"});
    auto* stop = make_shared_between_processes<std::atomic<bool>>();
    std::array<User, 4> users{User(1), User(1), User(1), User(1)};
    std::vector<Pending<bool>> results;
    results.reserve(users.size());
    for (User& user : users) {
        results.push_back(user.client.start([stop, registers = user.registers] {
            for (std::uint32_t count = 0; !*stop; ++count) {
                if (registers[1] != count)
                    return false;
                registers[1] = count + 1;
            }
            return true;
        }));
    }
    CHECK(eventually([&] { return daemon.total("switches") > 100; }));
    *stop = true;
    for (const Pending<bool>& result : results)
        CHECK(result.get());
}

TEST_CASE("only the context's ranges are each client's own, at any width", "[modes]") {
    const std::string width = GENERATE("1", "2", "4", "8");
    const Daemon daemon({"--driver", "generic,reg=4K,context=8:8:0x20:16,width=" + width});
    User first(1), second(1);
    for (std::size_t index = 0; index < 16; ++index)
        first.write(index, 0x01020304 + index);
    for (std::size_t index = 0; index < 16; ++index) {
        const bool is_own = index / 2 == 1 || index / 4 == 2;
        CHECK(second.read(index) == (is_own ? 0 : 0x01020304 + index));
    }
    CHECK(first.read(11) == 0x01020304 + 11);
}

TEST_CASE("a private context covers all register sets, through forks and cuts", "[modes]") {
    const Daemon daemon(
        {"--check", "--driver",
         "generic,reg=" + pages(3) + ",reg=16,context=0:4:" + pages(2) + ":4:" + pages(3) + ":4"});
    const std::array places{std::size_t{0}, 2 * words_per_page, 3 * words_per_page};
    User parent(4);
    for (const std::size_t place : places)
        parent.write(place, 7);
    parent.unmap_page(1);

    // The parent owns the device, so its values are in the registers alone.
    User child = parent.fork();
    const long switches = daemon.total("switches");
    for (const std::size_t place : places) {
        CHECK(child.read(place) == 7);
        child.write(place, 8);
    }
    CHECK(daemon.total("switches") > switches);
    // Pieces with contexts of their own would now unload each other.
    const long faults = daemon.total("faults");
    for (const std::size_t place : places)
        CHECK(child.read(place) == 8);
    CHECK(daemon.total("faults") == faults);

    child.unmap_page(0);
    for (const std::size_t place : places)
        CHECK(parent.read(place) == 7);
    CHECK(child.read(places[1]) == 8);
    CHECK(daemon.total("violations") == 0);
}

TEST_CASE("the common context outlasts an owner that exits", "[modes]") {
    const Daemon daemon({"--driver", "generic,reg=4K,context=0:4"});
    User owner(1, MAP_SHARED), stranger(1), heir(1, MAP_SHARED);
    owner.write(0, 5);
    owner.client.exit();
    stranger.write(0, 6);
    CHECK(heir.read(0) == 5);
}

TEST_CASE("a shared page takes the device from no one", "[modes]") {
    const Daemon daemon({"--driver", "generic,context=0:4,reg=" + pages(3) + ",shared=" + pages(1) +
                                         ":" + pages(1)});
    User owner(3), watcher(3);
    owner.write(0, 1);
    owner.write(words_per_page, 2);
    const long switches = daemon.total("switches");
    CHECK(watcher.read(words_per_page) == 2);
    CHECK(owner.read(0) == 1);
    CHECK(daemon.total("switches") == switches);
    watcher.read(2 * words_per_page);
    CHECK(daemon.total("switches") == switches + 1);
}

TEST_CASE("contexts start as the file was, and the file is left with the common one") {
    const FileDevice file;
    file.hardware[0] = 42;
    Daemon daemon(file.with("context=0:4,node=fpga"));
    CHECK(in_client([&] {
              const Registers registers = map(1, MAP_PRIVATE, "fpga");
              CHECK(registers[0] == 42);
              registers[0] = 43;
              CHECK(file.hardware[0] == 43);
          }) == 0);
    daemon.stop();
    CHECK(file.hardware[0] == 42);
}

TEST_CASE("a switch waits for the device, and saves what it finished with") {
    const bool by_busy_bit = GENERATE(true, false);
    const std::uint32_t idle = by_busy_bit ? 0xef : 0x10;
    const FileDevice file;
    file.hardware[1] = idle;
    const Daemon daemon(file.with(std::string("context=0:4,wait_ms=60000,") +
                                  (by_busy_bit ? "busy" : "ready") + "=4:0x10"));
    User owner(1), newcomer(1);
    owner.write(1, ~idle);
    auto value =
        newcomer.client.start([at = newcomer.registers]() -> std::uint32_t { return *at; });
    REQUIRE(eventually([&] { return daemon.total("faults") == 2; }));
    // Once the owner has to fault, it has been unloaded, and only the wait keeps the save back.
    Client second_thread = owner.client.thread();
    REQUIRE(eventually([&] {
        auto probe = second_thread.start([at = owner.registers]() -> std::uint32_t { return *at; });
        return eventually([&] { return probe.is_done() || daemon.total("pending_faults") == 2; }) &&
               !probe.is_done();
    }));
    CHECK_FALSE(value.is_done());
    file.hardware[0] = 99;
    file.hardware[1] = idle;
    CHECK(value.get() == 0);
    CHECK(owner.read(0) == 99);
}

TEST_CASE("a device that stays busy fails the newcomer, and its owner loses nothing") {
    const FileDevice file;
    Daemon daemon(file.with("context=0:4,busy=4:1,wait_ms=5"));
    User owner(1), newcomer(1);
    owner.write(0, 7);
    owner.write(1, 1);
    CHECK(newcomer.client.run([at = newcomer.registers] { return fault_of_read(at).signal; }) ==
          SIGBUS);
    CHECK(daemon.logs("generic0: the device is still busy after 5 ms"));
    CHECK(owner.read(0) == 7);
    owner.write(1, 0);
    CHECK(newcomer.read(0) == 0);
    CHECK(owner.read(0) == 7);
}

TEST_CASE("the generic driver maps nothing past its last register set") {
    const Daemon daemon({"--driver", "generic,reg=16,context=0:4"});
    CHECK(devmap_mmap(nullptr, 2 * page, PROT_READ, MAP_PRIVATE, devmap_open("generic0", O_RDWR),
                      0) == MAP_FAILED);
    CHECK(errno == ENXIO);
}

TEST_CASE("the generic driver says what is wrong with its properties") {
    using Case = std::pair<std::string, std::string>;
    const auto [options, message] = GENERATE(
        Case{"context=0:4", "it has no registers"},
        Case{"reg=64", "say which registers each client keeps"},
        Case{"reg=64,context=0", "context needs numbers in pairs"},
        Case{"reg=64,context=a:b", "context needs numbers in pairs"},
        Case{"reg=64,context=2:4", "in context, 4 bytes at 0x2 are not whole units of 4"},
        Case{"reg=64,context=60:8", "are not within one register set"},
        Case{"reg=64,context=-4:8", "are not within one register set"},
        Case{"reg=64,context=0:4,width=3", "width must be 1, 2, 4 or 8"},
        Case{"reg=64,context=0:4,hold_us=-1", "cannot be negative"},
        Case{"reg=64,context=0:4,shared=0:4", "in shared, 4 bytes at 0 are not whole units"},
        Case{"reg=64,context=0:4,shared=0:" + pages(1), "reach into a shared page"},
        Case{"reg=64,context=0:4,busy=64:1", "in busy, 4 bytes at 0x40 are not within"},
        Case{"reg=64,context=0:4,busy=4:0x100,width=1", "must be bits of a register of width 1"},
        Case{"reg=64,context=0:4,busy=4:1,ready=8:1", "give one busy"},
        Case{"reg=64,context=0:4,ready=4:1,wait_ms=0", "still busy"},
        Case{"reg=64,context=0:4,node=", "node needs a name"});
    const std::string option = "generic," + options;
    const std::string error = error_of([&] { Daemon({"--driver", option}); });
    INFO(error);
    CHECK(contains(error, message));
    CHECK_FALSE(contains(error, "leak"));
    CHECK_FALSE(contains(error, "driver bug"));
}
