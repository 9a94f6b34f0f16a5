// A device and clients whose every fault and switch a test decides.
#pragma once

#include "tests/support/test.h"

#include "tests/support/daemon.h"
#include "tests/support/user.h"
#include "tests/tools/tool.h"

#include <sys/prctl.h>

namespace devmap::test {

/// Clears the screen, breaks the line and a JSON string, and ends in the middle of a character.
constexpr const char* hostile_name = "\033[2J\n\"\\ {}\x7f\xc3";

/// Has one page of context on the node "dev". A hold of a minute outlasts any test.
inline Words device_with_hold(const std::string& microseconds) {
    return {"--driver", "generic,node=dev,reg=" + std::to_string(pages(1)) +
                            ",context=0:8,hold_us=" + microseconds};
}

inline Client named(const char* name, Client client = {}) {
    client.run([name] { ::prctl(PR_SET_NAME, name); });
    return client;
}

/// A process with a context of its own.
struct Rival : User {
    explicit Rival(Client client = {})
        : User(std::move(client), "dev"), area(map(0, 1, MAP_PRIVATE)) {}
    void touch() { write(area[0], 1); }
    Area area;
};

/// Runs the tool, which must succeed in silence, and returns its output.
inline std::string output_of(const Words& arguments) {
    const Finished finished = run(devmap_tool(arguments));
    CHECK(finished.err.empty());
    REQUIRE(finished.exit_code == 0);
    return finished.out;
}

inline bool is_plain_text(std::string_view text) {
    return std::all_of(text.begin(), text.end(),
                       [](char each) { return each == '\n' || (each >= ' ' && each <= '~'); });
}

/// With each run of spaces made one, and each line break, if `joins_lines`, a space.
inline std::string squeezed(std::string text, bool joins_lines = false) {
    if (joins_lines)
        std::replace(text.begin(), text.end(), '\n', ' ');
    text.erase(
        std::unique(text.begin(), text.end(), [](char a, char b) { return a == ' ' && b == ' '; }),
        text.end());
    return text;
}

} // namespace devmap::test
