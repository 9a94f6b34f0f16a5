#pragma once

#include "tests/support/daemon.h"
#include "tests/support/files.h"
#include "tests/support/test.h"

#include <cerrno>

#include <unistd.h>

namespace devmap::test {

constexpr const char* devmap_tool = DEVMAP_BUILD_DIR "/tools/devmap";

constexpr int screen_width = 320;
constexpr int screen_height = 240;
constexpr std::size_t screen_bytes = std::size_t{screen_width} * screen_height * 4;
constexpr std::size_t video_memory_bytes = 1 << 20;
constexpr const char* small_card = "fbsim,width=320,height=240,memory_mib=1";

/// A daemon with the small card, which this process and its forks see as /dev/fb0. The working
/// directory becomes the test's own.
class Card {
public:
    explicit Card(const char* driver = small_card);

    /// These go through a mapping, and so owe nothing to the wrappers.
    std::string peek(std::size_t length, std::size_t offset = 0) const;
    void poke(std::string_view bytes, std::size_t offset = 0) const;

    Daemon daemon;
};

/// Bytes with no pattern, the same for the same seed.
std::string noise(std::size_t length, unsigned seed = 1);

constexpr std::ptrdiff_t none = -1;
/// Compares so that a failure prints an offset, not megabytes.
std::ptrdiff_t first_difference(std::string_view one, std::string_view other);

/// The errno of a call that returned `result`, or 0 if it succeeded.
inline int error_from(long result) {
    return result < 0 ? errno : 0;
}

/// Runs a script under `devmap run`, requires it to succeed in silence, and gives its output.
std::string shell(const std::string& script, const std::string& program = "sh");

/// Skips the test unless the program is installed.
void need(const std::string& program);
/// The same, and unless $DEVMAP_TEST_X11 is set.
void need_optional(const std::string& program);
/// Compiles C, or skips the test if the runtime that a flag needs is missing. Gives the file's
/// path.
std::string compile(const std::string& source, const Words& flags,
                    const std::string& compiler = "cc");

} // namespace devmap::test
