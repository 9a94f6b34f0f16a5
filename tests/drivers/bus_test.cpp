// PCI configuration space, MSI and DMA: the calls, and then the two drivers that use them.
#include "drivers/vector/vector.h"
#include "tests/support/daemon.h"
#include "tests/support/files.h"
#include "tests/support/test.h"

#include <devmap/client.h>

#include <list>

#include <unistd.h>

namespace devmap::test {
namespace {

Finished attach(const std::string& driver) {
    return run(redirected({"true"}, {"--driver", driver}), {"DEVMAP_SOCKET"});
}

Finished try_bus(const std::string& properties) {
    return attach(DEVMAP_BUILD_DIR "/tests/drivers/bus.so,trial=" + properties);
}

TEST_CASE("A driver finds configuration space, MSI and DMA as the manual has them") {
    const char* const config = "config,vendor-id=0x1234,device-id=0x5678,class-code=0x038001,"
                               "interrupts=3,reg=5000,reg=1M";
    for (const char* trial : {config, "vga,vendor-id=1,device-id=1,class-code=0x030000,reg=1M",
                              "msi,vendor-id=1,device-id=1,interrupts=2,reg=model:muladd",
                              "settings,reg=model:muladd", "attributes", "shortage"}) {
        const Finished result = try_bus(trial);
        CAPTURE(trial, result.err);
        CHECK(result.err.empty());
        CHECK(result.exit_code == 0);
    }
}

TEST_CASE("A device on no PCI bus has a parent and the firmware's properties too") {
    const Finished result = try_bus("plain,reg=5000");
    CAPTURE(result.err);
    CHECK(result.exit_code == 0);
    CHECK(contains(result.err, "vendor-id=N and device-id=N make it one"));
    CHECK_FALSE(contains(result.err, "driver bug"));
}

TEST_CASE("DMA outside what is bound is refused and reported, and so is each misuse") {
    const Finished result = try_bus("strays,vendor-id=1,device-id=1");
    CAPTURE(result.err);
    CHECK(result.exit_code == 0);
    CHECK(contains(result.err, "DMA fault 1: a write of 1 bytes at bus address 0x100000 is "
                               "refused: that is bound without DDI_DMA_READ"));
    for (const char* report :
         {"outside the binding's present window", "runs past the end", "nothing is bound there",
          "bus mastering off", "ddi_dma_sync: ", "ddi_dma_unbind_handle: nothing is bound",
          "ddi_dma_mem_free: the memory is still bound",
          "ddi_dma_free_handle: the handle is still bound", "dma_attr_align is no power of two"})
        CHECK(contains(result.err, report));
}

TEST_CASE("A bus that cannot be is refused with the reason") {
    const std::string file = scratch_path("registers");
    write_file(file, std::string(4096, '\0'));
    for (const auto& [driver, reason] : std::vector<std::pair<std::string, const char*>>{
             {"vector,vendor-id=0x1234", "needs both vendor-id and device-id"},
             {"vector,vendor-id=0x10000,device-id=1",
              "vendor-id must be a number from 0 to 0xfffe"},
             {"vector,vendor-id=1,device-id=1,reg=4K,reg=2G", "must fit in 2 GiB"},
             {"vector,vendor-id=1,device-id=1,reg=model:vector", "this drives vendor-id=0x1234"},
             {"uio,udmabuf=4K,reg=@" + file, "only a simulated device can do DMA"},
             {"uio,udmabuf=0,reg=model:vector", "udmabuf takes the sizes"},
             {"uio,udmabuf=,reg=model:vector", "udmabuf takes the sizes"}}) {
        const Finished result = attach(driver);
        CAPTURE(driver, result.err);
        CHECK(result.exit_code == 1);
        CHECK(contains(result.err, reason));
    }
}

/// One open of the vector driver.
struct VectorContext {
    int node = ::devmap_open("vector0", O_RDWR);
    std::uint32_t* words = static_cast<std::uint32_t*>(
        ::devmap_mmap(nullptr, VECTOR_BUFFER_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, node, 0));
    volatile vector_registers* registers = static_cast<vector_registers*>(
        ::devmap_mmap(nullptr, sizeof(vector_registers), PROT_READ | PROT_WRITE, MAP_SHARED, node,
                      VECTOR_REGISTERS_OFFSET));

    int run() const { return ::devmap_ioctl(node, VECTOR_RUN, nullptr) == 0 ? 0 : errno; }
};

const Words with_vector{"--check", "--driver",
                        "vector,vendor-id=0x1234,device-id=0x7ec7,reg=model:vector"};

TEST_CASE("The vector driver moves each client's data with that client's registers", "[modes]") {
    Daemon daemon(with_vector);
    std::list<os::ChildProcess> clients;
    for (std::uint32_t client = 1; client <= 5; ++client) {
        clients.emplace_back([client] {
            const VectorContext context;
            const std::uint32_t count = 1000 * client + 7;
            context.registers->count = count;
            for (std::uint32_t job = 0; job < 40; ++job) {
                for (std::uint32_t i = 0; i <= count; ++i)
                    context.words[i] = client << 20 | (i + job);
                context.registers->addend = client * job;
                if (context.run() != 0 || context.words[count] != (client << 20 | (count + job)))
                    return 1;
                for (std::uint32_t i = 0; i < count; ++i) {
                    if (context.words[i] != 3 * (client << 20 | (i + job)) + client * job)
                        return 2;
                }
            }
            return 0;
        });
    }
    for (os::ChildProcess& client : clients)
        CHECK(client.wait() == 0);
    CHECK_FALSE(contains(daemon.stop(), "error"));
}

TEST_CASE("A client of the vector driver can aim the device at no other's buffer") {
    Daemon daemon(with_vector);
    const VectorContext victim, rogue;
    victim.registers->count = 1;
    victim.words[0] = 1;
    REQUIRE(victim.run() == 0);
    // The addresses of the victim's job are still in the registers.
    rogue.registers->count = 1;
    rogue.registers->control = 1;
    CHECK(daemon.logs("nothing is bound there"));
    CHECK(victim.words[0] == 3);

    rogue.registers->count = VECTOR_BUFFER_SIZE;
    CHECK(rogue.run() == EIO);
    CHECK(victim.run() == 0);
    CHECK(victim.words[0] == 9);
}

TEST_CASE("Plain programs run DMA jobs through uio0 and udmabuf0 side by side",
          "[uffd][container]") {
    const std::string direct = GENERATE("", ",direct=0", ",direct=1");
    Daemon daemon(
        {"--check", "--driver", "uio,reg=model:vector,protocol=hls,udmabuf=64K:4K" + direct});
    const auto program = [](const char* jobs, const char* forks) {
        return redirected({DEVMAP_BUILD_DIR "/drivers/vector-jobs", jobs, forks});
    };
    std::list<Command> programs;
    for (const char* forks : {"", "", "fork"})
        programs.emplace_back(program("60", forks));
    {
        // One is killed, wherever it happens to be.
        Command other(program("100000000", ""));
        REQUIRE(eventually([&] { return programs.front().has_ended(); }));
    }
    for (Command& each : programs) {
        const Finished finished = each.wait();
        CHECK(finished.out + finished.err == "0 wrong of 60\n");
    }
    CHECK_FALSE(contains(daemon.stop(), "error"));
}

TEST_CASE("udmabuf's files are Linux's, and a buffer is its process's own") {
    const Daemon daemon({"--driver", "uio,reg=model:vector,protocol=hls,udmabuf=64K:5000"});
    const std::string size =
        std::to_string((5000 + ::getpagesize() - 1) / ::getpagesize() * ::getpagesize());
    const Finished result = run(redirected({"sh", "-ec", R"(
        files=/sys/class/u-dma-buf/udmabuf1
        cat $files/phys_addr $files/size
        echo 0x10 >$files/sync_offset; echo 1 >$files/sync_for_cpu; cat $files/sync_offset
        echo mine >/dev/udmabuf1; read -r line </dev/udmabuf1; echo $line
        tr -d '\0' </dev/udmabuf1 | wc -c; cat /dev/udmabuf1 | wc -c)"}));
    CHECK(result.out + result.err ==
          "0x0000000010200000\n" + size + "\n16\nmine\n0\n" + size + "\n");
}

} // namespace
} // namespace devmap::test
