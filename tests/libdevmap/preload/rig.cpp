#include "tests/libdevmap/preload/rig.h"

#include "libdevmap/os/descriptor.h"
#include "tools/devmap/run/entries.h"

#include <devmap/client.h>

#include <algorithm>
#include <cstdlib>
#include <memory>

#include <fcntl.h>
#include <sys/mman.h>

namespace devmap::test {
namespace {

auto map_video_memory() {
    const os::Descriptor node(::devmap_open("fb0", O_RDWR));
    void* memory = ::devmap_mmap(nullptr, video_memory_bytes, PROT_READ | PROT_WRITE, MAP_SHARED,
                                 node.get(), 0);
    REQUIRE(memory != MAP_FAILED);
    const auto unmap = [](char* bytes) { ::munmap(bytes, video_memory_bytes); };
    return std::unique_ptr<char, decltype(unmap)>(static_cast<char*>(memory), unmap);
}

} // namespace

Card::Card(const char* driver) : daemon({"--driver", driver}) {
    tools::export_entries(tools::list_entries());
    REQUIRE(::chdir(std::getenv("TMPDIR")) == 0);
}

std::string Card::peek(std::size_t length, std::size_t offset) const {
    return {map_video_memory().get() + offset, length};
}

void Card::poke(std::string_view bytes, std::size_t offset) const {
    bytes.copy(map_video_memory().get() + offset, bytes.size());
}

std::string noise(std::size_t length, unsigned seed) {
    std::string bytes(length, '\0');
    for (char& byte : bytes) {
        seed = seed * 1664525 + 1013904223;
        byte = static_cast<char>(seed >> 24);
    }
    return bytes;
}

std::ptrdiff_t first_difference(std::string_view one, std::string_view other) {
    if (one == other)
        return none;
    return std::mismatch(one.begin(), one.end(), other.begin(), other.end()).first - one.begin();
}

std::string shell(const std::string& script, const std::string& program) {
    const Finished finished =
        run(redirected({program, "-ec", script}), {"DEVMAP_NODES", "LC_ALL=C"});
    INFO(script);
    CHECK(finished.err.empty());
    REQUIRE(finished.exit_code == 0);
    return finished.out;
}

void need(const std::string& program) {
    if (run({"sh", "-c", "command -v " + program}).exit_code != 0)
        skip(program + " is not installed");
}

void need_optional(const std::string& program) {
    if (std::getenv("DEVMAP_TEST_X11") == nullptr)
        skip("optional: set DEVMAP_TEST_X11=1 to run " + program);
    REQUIRE(::geteuid() != 0);
    need(program);
}

std::string compile(const std::string& source, const Words& flags, const std::string& compiler) {
    need(compiler);
    const std::string file = scratch_path("source.c");
    std::string result = scratch_path("compiled");
    const auto attempt = [&](const std::string& text, const Words& options) {
        write_file(file, text);
        Words command{compiler, "-o", result, file};
        command.insert(command.end(), options.begin(), options.end());
        return run(command, {"CCACHE_DISABLE=1"});
    };
    const Finished compiled = attempt(source, flags);
    if (compiled.exit_code == 0)
        return result;
    // Only a runtime that is not installed is a reason to skip.
    for (const std::string& flag : flags) {
        if ((flag.starts_with("-fsanitize=") || flag == "-static") &&
            attempt("int main(void) { return 0; }", {flag}).exit_code != 0)
            skip((compiler + " cannot build with ").append(flag));
    }
    throw std::runtime_error("the test's own program does not compile: " + compiled.err);
}

} // namespace devmap::test
