// The surroundings that a test case runs in. $DEVMAP_TEST_MODE limits a run to one mode.
#pragma once

#include <array>
#include <string_view>

namespace devmap::test {

enum class Mode {
    once,      ///< For cases that do not depend on the engine. $DEVMAP_ENGINE is not set.
    uffd,      ///< $DEVMAP_ENGINE is uffd.
    mprotect,  ///< $DEVMAP_ENGINE is mprotect.
    mixed,     ///< Each Client and Command gets the engine that the one before did not.
    container, ///< userfaultfd and io_uring give EPERM, and $DEVMAP_ENGINE is not set.
};
inline constexpr std::array all_modes{Mode::once, Mode::uffd, Mode::mprotect, Mode::mixed,
                                      Mode::container};

enum class Engine { uffd, mprotect };

const char* name_of(Mode mode);
const char* name_of(Engine engine);

Mode mode();
/// Sets this process and its descendants up for a mode.
void enter_mode(Mode mode);

/// Why this process cannot use userfaultfd, or "" if it can.
std::string_view userfaultfd_obstacle();

/// The engine of the next client. In the mixed mode it differs from call to call.
Engine next_engine();

} // namespace devmap::test
