// The calls of <termios.h> and their kin, for consoles. libc makes their ioctls past our wrapper.
// The kernel's struct termios, which the driver has, is the first part of libc's.
#include "libdevmap/preload/console.h"
#include "libdevmap/preload/descriptors.h"
#include "libdevmap/preload/wrapper.h"

#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

namespace devmap::preload {
namespace {

std::optional<NodeName> console_of(int descriptor) {
    const auto node = node_of(descriptor);
    return node && is_console(entry_of_node(node->node.view())) ? node : std::nullopt;
}

int control_console(const NodeName& console, unsigned command, std::uintptr_t argument) {
    return as_libc_result<int>(
        client::control_node(console, command, reinterpret_cast<void*>(argument)));
}

} // namespace

DEVMAP_EXPORT int isatty(int descriptor) noexcept {
    return console_of(descriptor) ? 1 : DEVMAP_NEXT(isatty)(descriptor);
}

DEVMAP_EXPORT int ttyname_r(int descriptor, char* name, size_t size) noexcept {
    const auto console = console_of(descriptor);
    if (!console)
        return DEVMAP_NEXT(ttyname_r)(descriptor, name, size);
    const std::string_view path = entry_of_node(console->node.view()).path;
    if (path.size() >= size)
        return errno = ERANGE;
    name[path.copy(name, size)] = '\0';
    return 0;
}

DEVMAP_EXPORT char* ttyname(int descriptor) noexcept {
    static constinit std::array<char, longest_entry_path + 1> name{};
    if (!console_of(descriptor))
        return DEVMAP_NEXT(ttyname)(descriptor);
    return ttyname_r(descriptor, name.data(), name.size()) == 0 ? name.data() : nullptr;
}

DEVMAP_EXPORT int tcgetattr(int descriptor, termios* settings) noexcept {
    const auto console = console_of(descriptor);
    if (!console)
        return DEVMAP_NEXT(tcgetattr)(descriptor, settings);
    termios whole{};
    if (control_console(*console, TCGETS, std::uintptr_t(&whole)) != 0)
        return -1;
    whole.c_ispeed = whole.c_ospeed = whole.c_cflag & CBAUD;
    *settings = whole;
    return 0;
}

DEVMAP_EXPORT int tcsetattr(int descriptor, int when, const termios* settings) noexcept {
    const auto console = console_of(descriptor);
    if (!console)
        return DEVMAP_NEXT(tcsetattr)(descriptor, when, settings);
    if (when != TCSANOW && when != TCSADRAIN && when != TCSAFLUSH)
        return fail(EINVAL);
    return control_console(*console, when == TCSAFLUSH ? TCSETSF : TCSETS,
                           std::uintptr_t(settings));
}

DEVMAP_EXPORT int tcflush(int descriptor, int queue) noexcept {
    const auto console = console_of(descriptor);
    return console ? control_console(*console, TCFLSH, queue)
                   : DEVMAP_NEXT(tcflush)(descriptor, queue);
}

DEVMAP_EXPORT int tcdrain(int descriptor) {
    const auto console = console_of(descriptor);
    return console ? control_console(*console, TCSBRK, 1) : DEVMAP_NEXT(tcdrain)(descriptor);
}

} // namespace devmap::preload
