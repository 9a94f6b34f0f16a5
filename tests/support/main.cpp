// The main of every test program. It takes Catch2's arguments, and runs each chosen case in each of
// its modes under the supervisor.
#define CATCH_CONFIG_RUNNER
#include "tests/support/test.h"

#include "tests/support/supervisor.h"

#if DEVMAP_CATCH_VERSION == 3
#include <catch2/catch_all.hpp>
#endif
#include <fmt/core.h>

#include <algorithm>
#include <map>

namespace devmap::test {
namespace {

#if DEVMAP_CATCH_VERSION == 3
using Listener = Catch::EventListenerBase;
using ListenerResult = void;
const Catch::TestCaseInfo& info_of(const Catch::TestCaseHandle& test) {
    return test.getTestCaseInfo();
}
#else
using Listener = Catch::TestEventListenerBase;
using ListenerResult = bool;
const Catch::TestCaseInfo& info_of(const Catch::TestCase& test) {
    return test;
}
#endif

/// Catch2's own totals miss the assertions that fail in a forked process.
struct FailureListener : Listener {
    using Listener::Listener;
    ListenerResult assertionEnded(const Catch::AssertionStats& stats) override {
        if (!stats.assertionResult.isOk())
            note_failure();
        return ListenerResult(true);
    }
};

bool runs_in(Mode mode, const std::string& tags) {
    const auto is_tagged = [&](Mode one) {
        return one != Mode::once &&
               (contains(tags, "[modes]") || contains(tags, fmt::format("[{}]", name_of(one))));
    };
    return mode == Mode::once ? std::none_of(all_modes.begin(), all_modes.end(), is_tagged)
                              : is_tagged(mode);
}

std::vector<Mode> chosen_modes() {
    const char* chosen = std::getenv("DEVMAP_TEST_MODE");
    std::vector<Mode> modes;
    for (const Mode mode : all_modes) {
        if (!chosen || std::string_view(chosen) == name_of(mode))
            modes.push_back(mode);
    }
    if (modes.empty())
        throw std::runtime_error("DEVMAP_TEST_MODE is once, uffd, mprotect, mixed or container");
    return modes;
}

bool run_alone(Catch::Session& session, const std::string& name) {
    std::string pattern;
    for (const char letter : name) {
        if (contains("\\,[]~\"", {&letter, 1}))
            pattern += '\\';
        pattern += letter;
    }
    Catch::ConfigData config = session.configData();
    config.testsOrTags = {pattern};
#if DEVMAP_CATCH_VERSION == 2
    config.warnings = Catch::WarnAbout::NoTests;
#endif
    session.useConfigData(config);
    return session.run() == 0;
}

Verdict run_and_report(Catch::Session& session, const Catch::TestCaseInfo& info, Mode mode) {
    const std::string tags = info.tagsAsString();
    Case test{.mode = mode, .needs_root = contains(tags, "[root]"), .passes = [&] {
                  return run_alone(session, info.name);
              }};
    constexpr std::string_view timeout = "[timeout=";
    if (const std::size_t at = tags.find(timeout); at != std::string::npos)
        test.time_limit = std::chrono::seconds(std::stoi(tags.substr(at + timeout.size())));

    const auto start = std::chrono::steady_clock::now();
    const Outcome outcome = supervise(test);
    const std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;

    constexpr std::array words{"ok", "FAILED", "skipped"};
    fmt::print("{:7} {:5.2f} s  {:9}  {}{}{}\n",
               words.at(static_cast<std::size_t>(outcome.verdict)), took.count(), name_of(mode),
               info.name, outcome.reason.empty() ? "" : ": ", outcome.reason);
    if (outcome.verdict == Verdict::failed || session.configData().showSuccessfulTests)
        fmt::print("{}\n", outcome.output);
    return outcome.verdict;
}

int run_all(Catch::Session& session) {
    const Catch::Config& config = session.config();
    const auto tests =
        Catch::filterTests(Catch::getAllTestCasesSorted(config), config.testSpec(), config);
    if (tests.empty())
        throw std::runtime_error("no test case matches");

    std::map<Verdict, int> count;
    for (const Mode mode : chosen_modes()) {
        for (const auto& test : tests) {
            if (runs_in(mode, info_of(test).tagsAsString()))
                ++count[run_and_report(session, info_of(test), mode)];
        }
    }
    fmt::print("{} passed, {} failed, {} skipped\n", count[Verdict::passed], count[Verdict::failed],
               count[Verdict::skipped]);
    return count[Verdict::failed] == 0 ? 0 : 1;
}

} // namespace

CATCH_REGISTER_LISTENER(FailureListener)

void skip(std::string_view why) {
    note_skip(why);
    // Catch2 ends a case on this exception, and records no failure for it.
    throw Catch::TestFailureException();
}

} // namespace devmap::test

int main(int argc, char** argv) try {
    Catch::Session session;
    if (const int error = session.applyCommandLine(argc, argv))
        return error;
    const Catch::ConfigData& config = session.configData();
    if (config.showHelp || config.listTests || config.listTags || config.listReporters)
        return session.run();
    return devmap::test::run_all(session);
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s: %s\n", argv[0], error.what());
    return 2;
}
