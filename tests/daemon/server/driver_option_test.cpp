// How --driver may be written, and what becomes of a mistake in it.
#include "common/installation.h"
#include "tests/daemon/server/neighbours.h"
#include "tests/support/files.h"

namespace devmap::test {
namespace {

Finished start_with_driver(const std::string& option) {
    return run({os::daemon_path(), "--driver", option});
}

TEST_CASE("spaces, either case and KB mean the same in a size and in a property") {
    for (const char* option :
         {"generic,reg=64k,context=0:1k,node=unit", "generic, reg=64KB, context=0:1KB, node=unit",
          " generic , reg = 64 kib , context = 0 : 1 K , node = unit ",
          "generic,REG=0X10000,context=0:02000,node=unit",
          "generic,Reg= 065536,context=0:0x400,node=unit"}) {
        CAPTURE(option);
        const Daemon daemon({"--driver", option});
        User first("unit");
        User second("unit");
        CHECK(first.map_error(0, 65536) == 0);
        CHECK(first.map_error(0, 65537) == ENXIO);
        // The context ends after exactly 128 words.
        Word* words = first.map(0, 1, MAP_PRIVATE)[0];
        first.write(words + 127, 1);
        first.write(words + 128, 2);
        Word* others = second.map(0, 1, MAP_PRIVATE)[0];
        CHECK(second.read(others + 127) == 0);
        CHECK(second.read(others + 128) == 2);
    }
}

TEST_CASE("a doubled comma or colon is part of a path") {
    const TempDir directory;
    write_file(directory / "a,b:c", std::string(pages(2), 'x'));
    write_file(directory / "x,y.so", read_file(os::driver_path("generic")));
    const Daemon daemon({"--driver", directory / "x,,y.so" + ",reg=@" + directory / "a,,b::c" +
                                         ":0:4K,context=0:4,node=un,,it"});
    User user("un,it");
    CHECK(user.read(user.map(0, 1)[0]) == 0x7878787878787878);
    CHECK(user.map_error(0, pages(2)) == ENXIO);
}

TEST_CASE("a path without its @ gets a hint") {
    const Finished result = start_with_driver("generic,reg=/dev/uio0");
    CHECK(result.exit_code == 2);
    CHECK(contains(result.err, "write reg=@/dev/uio0"));
}

TEST_CASE("each bundled driver refuses a key that it does not know, and lists those it does") {
    const std::string help = run({os::daemon_path(), "--help"}).out;
    CHECK(contains(help, "Bundled drivers: bench, crc, fbsim, generic, stress"));
    for (const auto& [driver, known] : {std::pair{"fbsim", "depth"},
                                        {"generic", "context"},
                                        {"stress", "vary"},
                                        {"bench", "page_loads"}}) {
        CAPTURE(driver);
        const Finished result = start_with_driver(driver + std::string(",bpp=16"));
        CHECK(result.exit_code == 1);
        CHECK(contains(result.err, "no property 'bpp'"));
        CHECK(contains(result.err, known));
        const Finished listing = run({os::daemon_path(), "--properties", driver});
        CHECK(listing.exit_code == 0);
        CHECK(contains(listing.out, known + std::string("=")));
    }
    CHECK(contains(start_with_driver("crc,bpp=16").err, "no property 'bpp'; it takes none"));
    CHECK(run({os::daemon_path(), "--properties", "nonesuch"}).exit_code == 1);
}

} // namespace
} // namespace devmap::test
