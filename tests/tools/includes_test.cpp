#include "tests/support/command.h"
#include "tests/support/files.h"
#include "tests/support/test.h"

namespace devmap::test {
namespace {

TEST_CASE("The check of includes passes this tree, and names one that points the wrong way") {
    constexpr const char* check = DEVMAP_SOURCE_DIR "/tools/scripts/check_includes.sh";
    CHECK(run({check}).exit_code == 0);
    for (const auto& [folder, header] : {std::pair{"libdevmap/client", "\"daemon/core/units.h\""},
                                         {"libdevmap/os", "<fmt/core.h>"},
                                         {"daemon/ddi", "\"daemon/mapping/mapper.h\""},
                                         {"drivers/crc", "\"../../daemon/ddi/bug.h\""},
                                         {"tools/devmap/top", "\"daemon/engine/link.h\""},
                                         {"elsewhere", "<vector>"}}) {
        CAPTURE(folder);
        const TempDir tree;
        run({"mkdir", "-p", tree / folder});
        write_file(tree / folder + "/x.cpp", std::string("#include ") + header + "\n");
        const Finished result = run({check, tree.path()});
        CHECK(result.exit_code != 0);
        CHECK(result.out.starts_with(folder + std::string("/x.cpp:1: ")));
    }
}

} // namespace
} // namespace devmap::test
