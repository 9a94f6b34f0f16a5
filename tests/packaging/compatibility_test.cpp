// What was built against a release goes on working. docs/compatibility.md has the promise.
#include "tests/packaging/installed.h"
#include "tests/support/daemon.h"
#include "tests/support/test.h"

namespace devmap::test {
namespace {

/// Unpacks the first release into release/, and builds its library, its generic driver and a client
/// of it against its own headers.
constexpr const char* build_first_release = R"(
    mkdir release
    git -c safe.directory='*' -C "$SOURCE" archive 81273cc libdevmap drivers tests/install | tar -xC release
    cd release
    cc -shared -fPIC -D_KERNEL -D_DEFAULT_SOURCE -fno-strict-aliasing -Wl,-Bsymbolic \
        -I libdevmap/include/ddi drivers/generic/*.c -o generic.so
    ls libdevmap/client/*.cpp libdevmap/os/{lease,socket,socket_path,userfaultfd}.cpp |
        grep -v inspect | sed 's/.*/#include "&"/' >library.cpp
    c++ -std=gnu++20 -w -shared -fPIC -fno-exceptions -I libdevmap -I libdevmap/include library.cpp \
        -Wl,-soname,libdevmap.so.0,--version-script=libdevmap/client/libdevmap.map -o libdevmap.so.0
    $CC -I libdevmap/include tests/install/counter.c libdevmap.so.0 -o counter
)";

TEST_CASE("The first release's driver, client and library work with this daemon and library",
          "[timeout=180]") {
    if (run({"sh", "-c", "git -c safe.directory='*' -C \"$0\" cat-file -e 81273cc",
             DEVMAP_SOURCE_DIR})
            .exit_code != 0)
        skip("this copy of the source has no history to take the release from");
    const Installed copy;
    shell(build_first_release);
    shell("cp release/generic.so x.so");
    const Daemon daemon({"--check", "--driver", "./x.so,reg=65536,context=0:4"});
    for (const std::string library : {"release", "$(pkg-config --variable=libdir devmap)"}) {
        for (const std::string engine : {"auto", "mprotect"}) {
            CAPTURE(library, engine);
            CHECK(shell(("DEVMAP_ENGINE=" + engine)
                            .append(" LD_LIBRARY_PATH=")
                            .append(library)
                            .append(" release/counter")) == "2100\n1100\n");
        }
    }

    // Its library cannot have accesses trapped, and says so. Its client can, with this library.
    Daemon modelled(
        {"--driver", "./x.so,reg=model:" DEVMAP_BUILD_DIR "/tests/models/ram.so,context=0:4"});
    CHECK(run({"release/counter"}, {"LD_LIBRARY_PATH=release"}).exit_code != 0);
    CHECK(modelled.logs("its libdevmap is too old to have accesses trapped"));
    CHECK(shell("LD_LIBRARY_PATH=$(pkg-config --variable=libdir devmap) release/counter") ==
          "2100\n1100\n");
}

TEST_CASE("The public structures keep their layouts, and the constants their values") {
    if (run({"which", "gdb"}).exit_code != 0)
        skip("gdb is not installed");
    const Installed copy;
    const Finished result = run({DEVMAP_SOURCE_DIR "/tests/packaging/abi.sh"});
    CHECK(result.out.empty());
    CHECK(result.exit_code == 0);
    CHECK(contains(read_file(DEVMAP_SOURCE_DIR "/tests/packaging/abi.txt"),
                   "struct cb_ops: cb_devmap at 64 size 8\n"));
}

TEST_CASE("The build tree's pkg-config flags build a client that runs") {
    const Installed copy;
    const Daemon daemon({"--driver", "generic,node=x0,reg=65536,context=0:4"});
    const std::string output = shell(R"sh(
        flags=$(PKG_CONFIG_PATH=$BUILD/meson-uninstalled pkg-config --cflags --libs devmap)
        eval "$CC -include devmap/fbsim.h -o counter \"\$SOURCE\"/tests/packaging/counter.c $flags"
        ./counter
    )sh");
    CHECK(output == "2100\n1100\n");
}

} // namespace
} // namespace devmap::test
