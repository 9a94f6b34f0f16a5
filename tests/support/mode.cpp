#include "tests/support/mode.h"

#include "libdevmap/os/userfaultfd.h"
#include "tests/support/privilege.h"

#include <cstdlib>

namespace devmap::test {
namespace {

Mode current_mode = Mode::once;

} // namespace

const char* name_of(Mode mode) {
    constexpr std::array names{"once", "uffd", "mprotect", "mixed", "container"};
    return names.at(static_cast<std::size_t>(mode));
}

const char* name_of(Engine engine) {
    return engine == Engine::uffd ? "uffd" : "mprotect";
}

Mode mode() {
    return current_mode;
}

void enter_mode(Mode mode) {
    current_mode = mode;
    if (mode == Mode::uffd || mode == Mode::mprotect)
        ::setenv("DEVMAP_ENGINE", name_of(mode), 1);
    else
        ::unsetenv("DEVMAP_ENGINE");
    if (mode == Mode::container) {
        deny_system_calls(
            {SYS_userfaultfd, SYS_io_uring_setup, SYS_io_uring_enter, SYS_io_uring_register},
            EPERM);
    }
}

std::string_view userfaultfd_obstacle() {
    switch (os::userfaultfd::create(os::userfaultfd::Faults::user_mode).error()) {
    case 0:
        return "";
    case EPERM:
    case EACCES:
        return "userfaultfd is denied here";
    default:
        return "this kernel's userfaultfd cannot watch shared memory";
    }
}

Engine next_engine() {
    static unsigned clients = 0;
    if (current_mode == Mode::mixed)
        return clients++ % 2 == 0 ? Engine::uffd : Engine::mprotect;
    if (current_mode == Mode::mprotect || !userfaultfd_obstacle().empty())
        return Engine::mprotect;
    return Engine::uffd;
}

} // namespace devmap::test
