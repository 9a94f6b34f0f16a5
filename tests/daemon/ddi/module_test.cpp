#include "tests/daemon/ddi/rig.h"
#include "tests/support/client.h"
#include "tests/support/files.h"

#include <devmap/client.h>

#include <unistd.h>

using namespace devmap::test;

namespace {

bool has_in_order(const std::string& text, const Words& parts) {
    std::size_t position = 0;
    for (const std::string& part : parts) {
        position = text.find(part, position);
        if (position == std::string::npos)
            return false;
    }
    return true;
}

long minor_of(int fd) {
    trial_caller caller{};
    CHECK(run_trial(fd, "describe_the_caller", &caller) == 0);
    return caller.minor;
}

std::string driver_from(const std::string& source) {
    const std::string file = scratch_path("driver.c");
    write_file(file, "#include <sys/sunddi.h>\n" + source);
    return build_driver("made", {file});
}

} // namespace

TEST_CASE("a driver is loaded once, and its instances detached last first") {
    Daemon daemon(
        {"--driver", driver("trial"), "--driver", driver("modern"), "--driver", driver("trial")});
    CHECK(minor_of(devmap_open("trial1", O_RDWR)) == 1);
    CHECK(devmap_open("modern", O_RDWR) >= 0);
    const std::string log = daemon.stop();
    CHECK(has_in_order(log, {"_init", "trial0: probe", "trial0: attach", "trial0: getinfo",
                             "trial1: attach", "trial1: detach", "trial0: detach", "_fini"}));
    CHECK(log.find("_init") == log.rfind("_init"));
}

TEST_CASE("a device that the driver refuses stops the daemon, with the reason") {
    CHECK(contains(refusal_of(driver("trial") + ",refuse=probe"),
                   "cannot attach trial0: the driver's probe entry point did not find the device"));
    CHECK(
        has_in_order(refusal_of(driver("trial") + ",refuse=attach"), {"trial0: attach", "_fini"}));
}

TEST_CASE("a number that the driver cannot read is not replaced by its default") {
    const std::string value = GENERATE("twelve", "12x", "0x100000000", "4G", "-");
    CHECK(contains(refusal_of(driver("trial") + ",number=" + value),
                   "in number=" + value + ", the driver wants a number of at most 32 bits"));
}

TEST_CASE("an option that the driver has not read is pointed out") {
    const Daemon daemon(with_trial(",numbr=1"));
    CHECK(contains(daemon.log(), "trial0 attached without reading its property 'numbr'"));
}

TEST_CASE("devmap run shows that warning too") {
    const Finished result = run({std::string(DEVMAP_BUILD_DIR) + "/tools/devmap", "run", "--driver",
                                 with_trial(",numbr=1").back(), "true"});
    CHECK(result.exit_code == 0);
    CHECK(contains(result.err, "warning: trial0 attached without reading its property 'numbr'"));
}

TEST_CASE("a value reaches a driver that asks for no type as it always has") {
    const std::string printer = driver_from(R"(
        static int attach(dev_info_t* dip, ddi_attach_cmd_t command) {
            const char* names[] = {"plain", "lower", "spaced"};
            for (int i = 0; i < 3; i++) {
                int length = 0;
                ddi_getproplen(DDI_DEV_T_ANY, dip, 0, names[i], &length);
                cmn_err(CE_NOTE, "%s has %d bytes", names[i], length);
            }
            return DDI_FAILURE;
        }
        static struct dev_ops ops = {.devo_rev = DEVO_REV, .devo_attach = attach};
        static struct modldrv self = {&mod_driverops, "", &ops};
        static struct modlinkage linkage = {MODREV_1, {&self}};
        int _init(void) { return mod_install(&linkage); }
    )");
    CHECK(has_in_order(refusal_of(printer + ",plain=4K,lower=4k,spaced=   12 "),
                       {"plain has 4 bytes", "lower has 3 bytes", "spaced has 7 bytes"}));
}

TEST_CASE("a driver of a later ABI revision is refused, before what it lacks is looked for") {
    const std::string file = scratch_path("later.c");
    write_file(file, "const unsigned __devmap_ddi_abi = 77;\n"
                     "int ddi_of_the_future(void);\n"
                     "int devmap_driver_init(void) { return ddi_of_the_future(); }\n");
    CHECK(contains(refusal_of(build_driver("later", {file})),
                   "built for ABI revision 77 of the DDI, and this devmapd has revision 1"));
    CHECK(contains(run({"nm", "-D", driver("modern")}).out, " __devmap_ddi_abi"));
}

TEST_CASE("a driver of the first release keeps libc's namesakes of kernel functions") {
    const std::string file = scratch_path("early.c");
    write_file(file, "int dprintf(int, const char*, ...);\n"
                     "unsigned char* ether_aton(const char*);\n"
                     "int devmap_driver_init(void) {\n"
                     "    return dprintf(2, \"last is %d\\n\", ether_aton(\"1:2:3:4:5:6\")[5]);\n"
                     "}\n");
    CHECK(contains(refusal_of(build_driver("early", {file})), "last is 6"));
}

TEST_CASE("a driver that refuses to detach is not unloaded") {
    Daemon daemon(with_trial(",refuse=detach"));
    const std::string log = daemon.stop();
    CHECK(contains(log, "trial0 is not detached: the driver refused"));
    CHECK_FALSE(contains(log, "_fini"));
}

TEST_CASE("instances that give a node one name each get a name") {
    const std::string option = driver("trial") + ",node=ctl";
    const Daemon daemon({"--driver", option, "--driver", option});
    CHECK(minor_of(devmap_open("ctl", O_RDWR)) == 0);
    CHECK(minor_of(devmap_open("trial1:ctl", O_RDWR)) == 1);
    CHECK(contains(daemon.log(), "so this one is 'trial1:ctl'"));
}

TEST_CASE("nodes come and go while the daemon runs") {
    const Daemon daemon(with_trial());
    CHECK(run_trial("add_a_node") == 0);
    const int fd = devmap_open("late", O_RDWR);
    CHECK(run_trial(fd, "remove_the_node") == 0);
    CHECK(devmap_open("late", O_RDWR) == -1);
    CHECK(errno == ENOENT);
    CHECK(minor_of(fd) == 0);
}

TEST_CASE("an open that the driver refuses gives its errno, and no close") {
    Daemon daemon(with_trial());
    CHECK(devmap_open("trial0", O_RDWR | O_EXCL) == -1);
    CHECK(errno == EBUSY);
    CHECK_FALSE(contains(daemon.stop(), "close of"));
}

TEST_CASE("each cloning open has a minor number and a close of its own") {
    Daemon daemon(with_trial(",clones="));
    const int first = devmap_open("trial0", O_RDWR);
    const int second = devmap_open("trial0", O_RDWR);
    CHECK(minor_of(first) == 100);
    CHECK(minor_of(second) == 101);
    ::close(second);
    CHECK(daemon.logs("close of minor 101 by " + std::to_string(::getpid()) + "."));
    CHECK_FALSE(contains(daemon.log(), "close of minor 100"));
}

TEST_CASE("read and write reach the driver at the descriptor's offset") {
    const Daemon daemon(with_trial());
    const std::string input = scratch_path("input");
    write_file(input, "0123456789");
    const auto dd = [](const Words& operands) {
        Words command{DEVMAP_BUILD_DIR "/tools/devmap", "run", "dd", "status=none"};
        command.insert(command.end(), operands.begin(), operands.end());
        return run(command);
    };
    CHECK(dd({"if=" + input, "of=/dev/trial0", "bs=2", "seek=32763", "conv=notrunc"}).exit_code ==
          0);
    CHECK(dd({"if=/dev/trial0", "bs=4", "skip=16382"}).out == "23456789");
    CHECK(contains(dd({"if=" + input, "of=/dev/trial0", "bs=64K", "seek=1", "conv=notrunc"}).err,
                   "No space left"));
}

TEST_CASE("every function that a driver lacks is named when it loads") {
    const std::string path =
        driver_from("int biodone(void), physio(void); extern int ncpus;\n"
                    "int _init(void) { return biodone() + physio() + ncpus + nulldev(); }\n");
    CHECK(contains(refusal_of(path),
                   "cannot load driver " + path +
                       ": it uses what this DDI does not have: biodone, ncpus, physio;"));
}

TEST_CASE("a shared object that is no driver is refused, with the reason") {
    CHECK(contains(refusal_of(driver_from("")), "it has no _init"));
    CHECK(contains(refusal_of(driver_from("int _init(void) { return ENOMEM; }")),
                   "its _init returned 12"));
    CHECK(contains(refusal_of(driver_from("int _init(void) { return 0; }")),
                   "its _init did not call mod_install"));
}

TEST_CASE("a file that is no whole shared object is refused") {
    const std::string whole = read_file(driver("trial"));
    const std::string path = scratch_path("broken.so");
    CHECK(contains(refusal_of(path), "No such file"));
    for (const std::string& contents :
         {std::string(), std::string(200, 'x'), whole.substr(0, 5000)}) {
        write_file(path, contents);
        CHECK(contains(refusal_of(path), "it is not a whole shared object"));
    }
}
