#include "tests/support/test.h"

#include "tests/tools/tool.h"

#include <nlohmann/json.hpp>

#include <set>
#include <sstream>

namespace devmap::test {
namespace {

using Json = nlohmann::json;
using Names = std::set<std::string>;

Names words_of(const std::string& text) {
    std::istringstream stream(text);
    return {std::istream_iterator<std::string>(stream), {}};
}

constexpr const char* rows_with_floor =
    " switch switch-p99 switch-spinning switch-paused switch-one-core unload ";
constexpr const char* rows_without_floor =
    " switch-textbook switch-socket switch-mutex switch-crowd turns trapped-read owner "
    "owner-socket owner-mutex"
    " owner-faults owner-syscalls busy busy-fairness busy-mutex busy-mutex-fairness unload-drop"
    " unload-sparse frame frame-populate fork card-fill card-copy card-8x8 card-8x8-pixman"
    " uio-lone uio-jobs uio-fairness"
    " idle-cpu idle-memory idle-client-memory mappings mappings-memory cuts cuts-memory ";

Names every_row() {
    return words_of(std::string(rows_with_floor) + rows_without_floor);
}

Json quick_report(Words arguments = {}) {
    arguments.insert(arguments.begin(), {"bench", "--quick", "--json"});
    const Finished finished = run(devmap_tool(arguments));
    REQUIRE(finished.exit_code == 0);
    CHECK(finished.err.empty());
    return Json::parse(finished.out);
}

Names names_in(const Json& rows, const std::string& engine) {
    Names names;
    for (const Json& row : rows) {
        if (row.at("engine") == engine)
            CHECK(names.insert(row.at("name").get<std::string>()).second);
    }
    return names;
}

void check_verdict(const Json& row) {
    if (row.at("target").is_null()) {
        CHECK(row.at("met").is_null());
        return;
    }
    const double score = row.at("score");
    const double target = row.at("target");
    CHECK(row.at("met") == (row.at("better") == "higher" ? score >= target : score <= target));
}

TEST_CASE("bench measures every row on both engines", "[uffd][timeout=240]") {
    const Json report = quick_report();
    CHECK(report.at("quick") == true);
    CHECK(report.at("left_out").empty());
    CHECK(names_in(report.at("rows"), "uffd") == every_row());
    CHECK(names_in(report.at("rows"), "mprotect") == every_row());
    for (const Json& row : report.at("rows")) {
        CAPTURE(row.dump());
        CHECK(row.at("devmap").at("samples") > 0);
        check_verdict(row);
        if (row.at("name") == "switch") {
            const double product = row.at("devmap").at("median");
            const double floor = row.at("baseline").at("median");
            CHECK(row.at("score") == product / floor);
        }
        if (row.at("name") == "owner-syscalls")
            CHECK(row.at("score") == 0);
    }
}

TEST_CASE("bench without userfaultfd says which rows it left out, and why",
          "[container][timeout=240]") {
    const Json report = quick_report();
    CHECK(names_in(report.at("rows"), "mprotect") == words_of(rows_without_floor));
    CHECK(names_in(report.at("left_out"), "mprotect") == words_of(rows_with_floor));
    CHECK(names_in(report.at("left_out"), "uffd") == every_row());
    for (const Json& row : report.at("left_out"))
        CHECK(contains(row.at("reason").get<std::string>(), "userfaultfd is not available"));
}

TEST_CASE("bench fails if it can measure nothing", "[container]") {
    const Finished finished = run(devmap_tool({"bench", "--engine", "uffd"}));
    CHECK(finished.exit_code == 1);
    CHECK(contains(finished.out, "Left out for the uffd engine, because userfaultfd"));
}

TEST_CASE("bench measures only the rows and the engine that were asked for") {
    const Json rows =
        quick_report({"--only", "fork", "--only", "cuts-memory", "--engine", "mprotect"})["rows"];
    CHECK(rows.size() == 3);
    CHECK(names_in(rows, "mprotect") == words_of("fork cuts cuts-memory"));
}

TEST_CASE("bench prints a table that fits in 100 columns") {
    const Finished finished = run(devmap_tool({"bench", "--quick", "--only", "cuts"}));
    CHECK(finished.exit_code == 0);
    CHECK(contains(finished.out, "\ncuts-memory "));
    std::istringstream lines(finished.out);
    for (std::string line; std::getline(lines, line);)
        CHECK(line.size() <= 100);
}

TEST_CASE("bench refuses bad arguments, and says what it takes") {
    for (const auto& [option, hint] :
         {std::pair{"--engine", "uffd or mprotect"}, std::pair{"--only", "switch-textbook"}}) {
        const Finished finished = run(devmap_tool({"bench", option, "steam"}));
        CHECK(finished.exit_code == 2);
        CHECK(contains(finished.err, hint));
    }
}

} // namespace
} // namespace devmap::test
