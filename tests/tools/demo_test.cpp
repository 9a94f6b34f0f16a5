#include "tests/support/files.h"
#include "tests/support/process.h"
#include "tests/support/test.h"
#include "tests/tools/png_file.h"
#include "tests/tools/tool.h"

#include <csignal>
#include <set>

#include <unistd.h>

namespace devmap::test {
namespace {

/// The number after `label` in the demo's report.
unsigned long figure(const std::string& report, const std::string& label) {
    return std::stoul(report.substr(report.find(label) + label.size()));
}

std::size_t count_colours(const PngFile& picture) {
    std::set<std::uint32_t> colours;
    for (std::uint32_t y = 0; y < picture.height(); y += 4)
        for (std::uint32_t x = 0; x < picture.width(); x += 4)
            colours.insert(picture.at(x, y));
    return colours.size();
}

std::vector<pid_t> descendants_of(pid_t process) {
    std::vector<pid_t> all = children_of(process);
    for (std::size_t i = 0; i < all.size(); ++i)
        for (const pid_t child : children_of(all[i]))
            all.push_back(child);
    return all;
}

struct Demo {
    TempDir temporary;
    Words environment{"TMPDIR=" + temporary.path()};
    std::string output = scratch_path(".png");

    bool left_nothing() const { return list_directory(temporary.path()).empty(); }
};

TEST_CASE_METHOD(Demo, "The demo's clients interleave and draw the right picture", "[modes]") {
    const Finished demo = run(devmap_tool({"demo", "--output", output}), environment);
    REQUIRE(demo.exit_code == 0);
    CHECK(contains(demo.out, "verdict   PASS"));
    CHECK(demo.err.empty());
    // Each client but the last loses the card to the next, and takes it back.
    CHECK(figure(demo.out, "switches") >= 14);
    CHECK(count_colours(PngFile(output)) > 300);
    CHECK(left_nothing());
}

TEST_CASE_METHOD(Demo, "The demo fails without switching, and still writes its picture") {
    const std::string clients = GENERATE("1", "3");
    const Finished demo =
        run(devmap_tool({"demo", "--clients", clients, "--no-switching", "--output", output}),
            environment);
    CHECK(demo.exit_code == 1);
    CHECK(contains(demo.out, "verdict   FAIL"));
    CHECK(PngFile(output).width() > 0);
    CHECK(left_nothing());
}

TEST_CASE_METHOD(Demo, "The demo passes in a directory that it cannot write to") {
    REQUIRE(::chdir("/proc") == 0);
    const Finished demo = run(devmap_tool({"demo", "--clients", "1"}), environment);
    CHECK(demo.exit_code == 0);
    CHECK(contains(demo.out, "name another place with --output"));
}

TEST_CASE_METHOD(Demo, "A demo that is interrupted or killed leaves no process and no file") {
    const int signal = GENERATE(SIGINT, SIGKILL);
    Command demo(devmap_tool({"demo", "--clients", "4", "--output", output}), environment, [] {
        ::setpgid(0, 0);
        std::signal(SIGINT, SIG_DFL);
    });
    // The daemon's keeper, and the four clients.
    REQUIRE(eventually([&] { return children_of(demo.pid()).size() == 5; }));
    demo.signal(SIGSTOP);
    const std::vector<pid_t> processes = descendants_of(demo.pid());
    // A terminal signals the whole group.
    ::kill(signal == SIGINT ? -demo.pid() : demo.pid(), signal);
    demo.signal(SIGCONT);
    CHECK(demo.wait().exit_code == 128 + signal);
    for (const pid_t process : processes)
        CHECK(eventually([=] { return ::kill(process, 0) != 0 || final_status(process); }));
    CHECK(left_nothing());
}

TEST_CASE("The accelerator demo's programs are all right, and without switching are not",
          "[uffd][container]") {
    const Finished right = run(devmap_tool({"demo", "--accelerator"}));
    CHECK(right.exit_code == 0);
    CHECK(contains(right.out, "PASS: all 4000 jobs"));
    const Finished wrong = run(devmap_tool({"demo", "--accelerator", "--no-switching"}));
    CHECK(wrong.exit_code == 1);
    CHECK(figure(wrong.out, "FAIL: ") > 0);
}

TEST_CASE("A demo that cannot start its daemon says why") {
    const Finished demo = run(devmap_tool({"demo"}), {"TMPDIR=/nonexistent"});
    CHECK(demo.exit_code == 1);
    CHECK(contains(demo.err, "set TMPDIR"));
}

} // namespace
} // namespace devmap::test
