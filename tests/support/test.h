// What every test file includes: Catch2, version 2 or 3, and a few words more.
//
// Each test case runs in a process of its own, as nobody if the suite was started by root, with a
// time limit and an empty $TMPDIR. Whatever it leaves running is killed. These tags have a meaning:
//
//   [modes]        run in every mode; a case with no mode's tag runs once, with no engine chosen
//   [uffd] [mprotect] [mixed] [container]    run in these modes
//   [root]         keep root; skipped for other users
//   [timeout=120]  allow this many seconds instead of 60
//
// Assertions count in every process that a case forks, but are not for use by several threads.
#pragma once

#if __has_include(<catch2/catch_test_macros.hpp>)
#define DEVMAP_CATCH_VERSION 3
#include <catch2/catch_test_macros.hpp>
#include <catch2/generators/catch_generators.hpp>
#else
#define DEVMAP_CATCH_VERSION 2
#define CATCH_CONFIG_NO_POSIX_SIGNALS
#include <catch2/catch.hpp>
#endif

#include "tests/support/mode.h"
#include "tests/support/waiting.h"

#include <string>
#include <string_view>

namespace devmap::test {

/// Ends the test case, which counts as skipped unless it has already failed.
[[noreturn]] void skip(std::string_view why);

inline bool contains(std::string_view text, std::string_view part) {
    return text.find(part) != std::string_view::npos;
}

/// The message of the exception that `action` throws, or "" if it throws none.
template <typename Action>
std::string error_of(Action action) {
    try {
        action();
    } catch (const std::exception& error) {
        return error.what();
    }
    return "";
}

} // namespace devmap::test
