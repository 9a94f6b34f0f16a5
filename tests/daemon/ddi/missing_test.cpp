// Drivers that refer to what the DDI lacks, or to what libc has a namesake of.
#include "common/installation.h"
#include "tests/daemon/ddi/rig.h"
#include "tests/support/client.h"
#include "tests/support/files.h"

#include <devmap/client.h>

#include <csignal>

#include <unistd.h>

using namespace devmap::test;

namespace {

int ask_lacking(int command, std::intptr_t argument = 0) {
    return devmap_ioctl(devmap_open("lacking", O_RDWR), command, reinterpret_cast<void*>(argument));
}

} // namespace

TEST_CASE("the refusal of a driver that lacks something names the option") {
    CHECK(contains(refusal_of(driver("lacking")),
                   "does not have: ether_aton, ncpus, physio; to load it anyway and stop if one is "
                   "used, add ,allow-missing to its --driver option"));
}

TEST_CASE("one driver's allow-missing is not another's") {
    const std::string copy = scratch_path("other.so");
    write_file(copy, read_file(driver("lacking")));
    const Finished daemon =
        run({devmap::os::daemon_path(), "--socket", scratch_path("socket"), "--driver",
             driver("lacking") + ",allow-missing", "--driver", copy});
    CHECK(daemon.exit_code == 1);
    CHECK(contains(daemon.err, "other.so: it uses what this DDI does not have: ether_aton, ncpus"));
}

TEST_CASE("a driver that may lack things runs until it uses one, which is named") {
    using Use = std::pair<char, std::string>;
    const auto [command, use] = GENERATE(Use{'c', "called physio"}, Use{'t', "called physio"},
                                         Use{'v', "used ncpus"}, Use{'e', "called ether_aton"});
    Daemon daemon({"--allow-missing", "--driver", driver("lacking")}, {}, forbid_core_files);
    CHECK(contains(daemon.log(), "stops if it uses any: ether_aton, ncpus, physio"));
    CHECK(ask_lacking(0) == 1);
    CHECK(ask_lacking(command) == -1);
    CHECK(daemon.end_with(0) == 128 + SIGABRT);
    CHECK(contains(daemon.log(), "driver lacking " + use +
                                     ", which this DDI does not have (in ioctl of lacking0)"));
    CHECK(function_at(daemon.log(), "lacking") == "on_ioctl");
}

TEST_CASE("psignal and signal are the kernel's or libc's, as their arguments say") {
    const Daemon daemon({"--driver", driver("lacking") + ",allow-missing"});
    CHECK(ask_lacking('l') == 0);
    CHECK(contains(daemon.log(), "libc says: Interrupt"));
    for (const char command : {'p', 'g'}) {
        Client target;
        target.start([command] { return ::setpgid(0, 0) + ask_lacking(command, SIGUSR1); });
        CHECK(target.wait() == 128 + SIGUSR1);
    }
}
