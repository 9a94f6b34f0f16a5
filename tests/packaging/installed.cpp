#include "tests/packaging/installed.h"

#include "tests/support/test.h"

#include <cstdlib>
#include <iterator>
#include <sstream>

#include <unistd.h>

namespace devmap::test {
namespace {

// Meson writes a log into the build directory, which this user may not do. So it gets a stand-in.
constexpr const char* install = R"(
    mkdir build work
    ln -s "$BUILD"/* build
    rm build/meson-*
    mkdir build/meson-{logs,private}
    ln -s "$BUILD"/meson-private/* build/meson-private
    meson install -C build --no-rebuild --destdir "$PWD/copy"
    rm -r build
)";

std::string directory_of(const std::string& path) {
    return path.substr(0, path.rfind('/'));
}

} // namespace

Installed::Installed() {
    ::setenv("BUILD", DEVMAP_BUILD_DIR, 1);
    ::setenv("SOURCE", DEVMAP_SOURCE_DIR, 1);
    ::setenv("CC", CLIENT_COMPILER, 1);
    ::unsetenv("LD_LIBRARY_PATH");
    REQUIRE(::chdir(directory_.path().c_str()) == 0);
    shell(install);
    REQUIRE(::chdir("work") == 0);
    ::setenv("PATH", (directory_of(find("bin/devmapd")) + ":" + std::getenv("PATH")).c_str(), 1);
    ::setenv("PKG_CONFIG_PATH", directory_of(find("devmap.pc")).c_str(), 1);
}

std::string Installed::find(const std::string& name) const {
    const Words found = split(run({"find", directory_ / "copy", "-path", "*/" + name}).out);
    INFO(name);
    REQUIRE(found.size() == 1);
    return found.front();
}

std::string shell(const std::string& script) {
    const Finished result = run({"bash", "-e", "-o", "pipefail", "-c", script});
    INFO(script);
    REQUIRE(result.exit_code == 0);
    return result.out;
}

Words blocks_in(const std::string& page, const std::string& language) {
    const std::string opening = "```" + language + "\n";
    Words blocks;
    for (std::size_t at = 0; (at = page.find(opening, at)) != std::string::npos;) {
        at += opening.size();
        blocks.push_back(page.substr(at, page.find("\n```", at) + 1 - at));
    }
    return blocks;
}

Words split(const std::string& text) {
    std::istringstream stream(text);
    return {std::istream_iterator<std::string>(stream), {}};
}

} // namespace devmap::test
