// Unmodified programs on the uio driver, under devmap run.
#include "tests/drivers/crowd.h"
#include "tests/drivers/uio.h"
#include "tests/support/files.h"

namespace devmap::test {
namespace {

/// What a script prints, on either stream.
std::string output_of(const std::string& script) {
    const Finished finished = run(redirected({"sh", "-c", "exec 2>&1; " + script}), {"LC_ALL=C"});
    return finished.out + finished.err;
}

TEST_CASE(
    "eight programs get right results and interrupts while others are stopped, killed and forked",
    "[uffd][container][timeout=600]") {
    const std::string direct = GENERATE("", ",direct=0", ",direct=1");
    CAPTURE(direct);
    const Daemon daemon(uio("reg=model:muladd,protocol=hls,wait_ms=60000" + direct));
    check_crowd(200);
}

TEST_CASE("sysfs describes a UIO device as Linux does") {
    const Daemon daemon({"--driver", "uio,reg=model:muladd,reg=8K,base=0x43c00000", "--driver",
                         "uio,reg=4K,name=dma,node=uio7"});
    CHECK(output_of("ls /sys/class | grep -x uio; ls /sys/class/uio /sys/class/uio/uio0/ "
                    "/sys/class/uio/uio0/maps | xargs") ==
          "uio\n/sys/class/uio: uio0 uio7 /sys/class/uio/uio0/: dev device event maps name "
          "subsystem uevent version "
          "/sys/class/uio/uio0/maps: map0 map1\n");
    CHECK(output_of("cat /sys/class/uio/*/name /sys/class/uio/uio0/event "
                    "/sys/class/uio/uio0/maps/map0/*") ==
          "muladd\ndma\n0\n0x0000000043c00000\nmuladd\n0x0\n0x0000000000001000\n");
    CHECK(output_of("cat /sys/class/uio/uio0/maps/map1/size") == "0x0000000000002000\n");
    CHECK(output_of("cat /sys/dev/char/$(stat -L -c %Hr:%Lr /dev/stdin </dev/uio7)/name") ==
          "dma\n");
    CHECK(output_of("stat -c '%F %Hr:%Lr' /dev/mem; stat -c %F /sys/class/uio/uio0/event") ==
          "character special file 1:1\nregular file\n");
    CHECK(output_of("readlink -f /sys/class/uio/uio0/subsystem") == "/sys/class/uio\n");
    // These go by descriptors of the directories.
    CHECK(output_of("find /sys/class/uio/uio7/ -name size -o -name event | sort") ==
          "/sys/class/uio/uio7/event\n/sys/class/uio/uio7/maps/map0/size\n");
    CHECK(output_of("grep -rlx dma /sys/devices/platform/devmap-uio.1/uio/uio7/maps") ==
          "/sys/devices/platform/devmap-uio.1/uio/uio7/maps/map0/name\n");
    CHECK(output_of("ls -a /sys/class/uio | xargs") == ". .. uio0 uio7\n");
    // One of our links may lead to real files.
    CHECK(output_of("ls /sys/class/uio/uio0/device/subsystem/") ==
          run({"ls", "/sys/bus/platform/"}, {"LC_ALL=C"}).out);
    CHECK(contains(output_of("echo x >/sys/class/uio/uio0/name"), "Permission denied"));
    CHECK(contains(output_of("cat /sys/class/uio/uio0/maps/map2/size"), "No such file"));
}

TEST_CASE("a start that Python makes by a slice, and so by memcpy, is one job") {
    const Daemon daemon(uio("reg=model:muladd,protocol=hls"));
    CHECK(output_of(R"(python3 -c '
import mmap, os
page = mmap.mmap(os.open("/dev/uio0", os.O_RDWR), 4096)
for job in range(50):
    page[0:4] = (1).to_bytes(4, "little")
    while not page[0] & 4:
        pass
')")
              .empty());
    CHECK(daemon.total("jobs") == 50);
}

TEST_CASE("devmem, memtool and python-periphery work on a simulated /dev/mem",
          "[uffd][container]") {
    if (run({"sh", "-c",
             "ldd $(command -v busybox) && command -v memtool && /usr/bin/python3 -c 'import "
             "periphery'"})
            .exit_code != 0)
        skip("memtool, python3-periphery or a dynamically linked busybox is not installed");
    Daemon daemon({"--driver", "uio,reg=model:muladd,base=0x43c00000", "--driver",
                   "uio,reg=model:muladd,protocol=hls,base=0xa0000000"});
    CHECK(output_of(
              "for store in '18 32 2' '20 8 1' '00 32 1'; do busybox devmem 0x43c000$store; done;"
              "sleep 0.01; busybox devmem 0x43c00010") == "0x00000007\n");
    CHECK(output_of("memtool mw -l 0x43c00018 13; memtool mw -l 0x43c00020 3; memtool mw -l "
                    "0x43c00000 1; sleep 0.01;"
                    "memtool md -l 0x43c00010+4")
              .starts_with("43c00010: 0000002a"));
    CHECK(output_of(R"(/usr/bin/python3 -c '
from periphery import MMIO
for base in (0x43c00000, 0xa0000000):
    with MMIO(base + 0x18, 0x10) as arguments:
        arguments.write32(0, 5)
        arguments.write32(8, base >> 28)
    with MMIO(base, 0x1000) as block:
        block.write32(0, 1)
        while not block.read32(0) & 4:
            pass
        print(block.read32(0x10))
')") == "19\n25\n");
    CHECK(contains(daemon.status(), R"("jobs":1,)"));
    for (const std::string place : {"0x1000+4", "0x43bff000+4", "0x43c00ffc+8"})
        CHECK(contains(output_of("memtool md -l " + place), "Operation not permitted"));
    CHECK(daemon.logs("of /dev/mem: no device has them all"));
}

} // namespace
} // namespace devmap::test
