#include "tests/support/test.h"
#include "tests/tools/tool.h"

namespace devmap::test {
namespace {

TEST_CASE("Help has examples, and goes to standard output") {
    const Words arguments =
        GENERATE(Words{"--help"}, Words{"demo", "--help"}, Words{"screenshot", "-h"});
    const Finished help = run(devmap_tool(arguments));
    CHECK(help.exit_code == 0);
    CHECK(contains(help.out, "Examples:\n  devmap "));
    CHECK(help.err.empty());
}

TEST_CASE("The version is printed alone") {
    const Finished version = run(devmap_tool({"--version"}));
    CHECK(version.exit_code == 0);
    CHECK(version.out == "devmap " DEVMAP_VERSION "\n");
}

TEST_CASE("A bad command line exits with 2, and names the cause in plain text") {
    struct Case {
        Words arguments;
        std::string complaint;
    };
    for (const Case& each : {Case{{}, "Subcommands:"}, Case{{"dmeo"}, "no subcommand 'dmeo'"},
                             Case{{"demo", "--fast"}, "--fast"},
                             Case{{"demo", "--clients", "0"}, "from 1 to 256, not '0'"},
                             Case{{"demo", "--clients", "-1"}, "not '-1'"},
                             Case{{"demo", "--clients", "8x"}, "not '8x'"},
                             Case{{"screenshot"}, "FILE is required"}}) {
        CAPTURE(each.arguments);
        const Finished finished = run(devmap_tool(each.arguments));
        CHECK(finished.exit_code == 2);
        CHECK(finished.out.empty());
        CHECK(contains(finished.err, each.complaint));
        CHECK(contains(finished.err, "--help"));
        CHECK_FALSE(contains(finished.err, "\033"));
    }
}

} // namespace
} // namespace devmap::test
