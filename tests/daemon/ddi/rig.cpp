#include "tests/daemon/ddi/rig.h"

#include "common/installation.h"
#include "tests/support/files.h"

#include <devmap/client.h>

#include <algorithm>
#include <cstring>
#include <sstream>

#include <dlfcn.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

namespace devmap::test {
namespace {

Words compiler(const std::string& command, const Words& arguments) {
    Words words;
    std::istringstream line(command + " " DDI_FLAGS);
    for (std::string word; line >> word;)
        words.push_back(word);
    for (const char* directory :
         {DEVMAP_SOURCE_DIR "/daemon/ddi/include", DEVMAP_BUILD_DIR "/daemon/ddi/include",
          DEVMAP_SOURCE_DIR "/libdevmap/include"})
        words.insert(words.end(), {"-I", directory});
    words.insert(words.end(), arguments.begin(), arguments.end());
    return words;
}

} // namespace

std::string driver(const std::string& name) {
    return DEVMAP_BUILD_DIR "/tests/daemon/ddi/" + name + ".so";
}

Words with_trial(const std::string& options) {
    return {"--driver", driver("trial") + ",reg=64K,reg=256" + options};
}

int run_trial(int fd, const char* name, void* buffer, std::size_t size) {
    trial_request request{.buffer = buffer, .size = size};
    std::strncpy(request.name, name, sizeof request.name - 1);
    return devmap_ioctl(fd, TRIAL_RUN, &request) == 0 ? 0 : errno;
}

int run_trial(const char* name, void* buffer, std::size_t size) {
    const int fd = devmap_open("trial0", O_RDWR);
    REQUIRE(fd >= 0);
    const int error = run_trial(fd, name, buffer, size);
    ::close(fd);
    return error;
}

void check_trial(std::string name) {
    std::replace(name.begin(), name.end(), ' ', '_');
    Daemon daemon(with_trial());
    CHECK(run_trial(name.c_str()) == 0);
    CHECK_FALSE(contains(daemon.stop(), "driver bug"));
}

void forbid_core_files() {
    const rlimit none{};
    ::setrlimit(RLIMIT_CORE, &none);
}

std::string function_at(const std::string& log, const std::string& name) {
    const std::string lead = name + ".so+";
    REQUIRE(contains(log, lead));
    const std::size_t start = log.rfind(lead) + lead.size();
    const std::string offset = log.substr(start, log.find_first_of(" ;\n", start) - start);
    const std::string lines = run({"addr2line", "-fe", driver(name), offset}).out;
    return lines.substr(0, lines.find('\n'));
}

bool is_sanitized() {
    return ::dlsym(RTLD_DEFAULT, "__asan_init") != nullptr;
}

std::string refusal_of(const std::string& driver_option) {
    const std::string socket = scratch_path("socket");
    const Finished daemon = run({os::daemon_path(), "--socket", socket, "--driver", driver_option});
    CHECK(daemon.exit_code == 1);
    CHECK_FALSE(exists(socket));
    return daemon.err;
}

Words c_compiler(const Words& arguments) {
    return compiler(C_COMPILER, arguments);
}

Words cpp_compiler(const Words& arguments) {
    return compiler(CPP_COMPILER, arguments);
}

std::string build_driver(const std::string& name, const Words& sources_and_flags) {
    const std::string directory = scratch_path("build");
    REQUIRE(::mkdir(directory.c_str(), 0700) == 0);
    std::string path = directory + "/" + name + ".so";
    Words arguments{"-shared", "-fPIC", "-Wl,-Bsymbolic", "-o", path};
    arguments.insert(arguments.end(), sources_and_flags.begin(), sources_and_flags.end());
    REQUIRE(run(c_compiler(arguments)).exit_code == 0);
    return path;
}

} // namespace devmap::test
