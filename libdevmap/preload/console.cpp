#include "libdevmap/preload/console.h"

#include "libdevmap/os/descriptor.h"

#include <atomic>

#include <fcntl.h>
#include <linux/kd.h>
#include <linux/keyboard.h>
#include <linux/major.h>
#include <linux/vt.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>

namespace devmap::preload {
namespace {

constinit std::atomic<bool> has_adopted_console{false};
/// The latest of the keymap's tables that was said not to exist. Each of its keys is a hole.
constinit std::atomic<int> missing_key_table{-1};

/// These are older than the sizes and directions that other requests have in their upper half.
bool is_for_console(unsigned command) {
    return command >> 8 == 'K' || command >> 8 == 'V' || command == TIOCLINUX;
}

bool is_real_terminal(int descriptor) {
    winsize size{};
    return os::system_call(SYS_ioctl, descriptor, TIOCGWINSZ, &size) == 0;
}

/// links takes the minor number of its standard input for its console's, and would wait for ever.
bool waits_for_itself(int descriptor, unsigned command, const void* argument) {
    struct stat status{};
    return command == VT_WAITACTIVE && os::system_call(SYS_fstat, descriptor, &status) == 0 &&
           (status.st_rdev & 0xff) ==
               static_cast<unsigned>(reinterpret_cast<std::uintptr_t>(argument));
}

} // namespace

bool is_console(const Entry& entry) {
    return entry.is_node() &&
           (major(entry.number) == TTY_MAJOR || major(entry.number) == TTYAUX_MAJOR);
}

std::optional<Entry> active_console() {
    const auto entry = find_entry("/dev/tty0");
    return entry && entry->is_node() ? entry : std::nullopt;
}

void adopt_console() {
    has_adopted_console = true;
}

bool is_path_of_own_console(std::string_view path) {
    return has_adopted_console && path == "/dev/tty";
}

long control_any_node(const NodeName& node, unsigned command, void* argument) {
    if (command != KDGKBENT || argument == nullptr || !is_console(entry_of_node(node.node.view())))
        return client::control_node(node, command, argument);
    auto& key = *static_cast<kbentry*>(argument);
    if (missing_key_table >= 0 && key.kb_table == missing_key_table && key.kb_index != 0) {
        key.kb_value = K_HOLE;
        return 0;
    }
    const long result = client::control_node(node, command, argument);
    if (result == 0 && key.kb_value == K_NOSUCHMAP)
        missing_key_table = key.kb_table;
    return result;
}

std::optional<long> divert_to_console(int descriptor, unsigned command, void* argument) {
    const auto entry = is_for_console(command) ? find_entry("/dev/tty0") : std::nullopt;
    if (!entry || descriptor < 0 || (descriptor > STDERR_FILENO && !is_real_terminal(descriptor)))
        return std::nullopt;
    if (entry->is_node() && waits_for_itself(descriptor, command, argument))
        return 0;
    // A daemon that hides the consoles, and has none of its own, still keeps this from the real
    // one.
    const os::Descriptor console(
        entry->is_node() ? client::open_node(entry->target, O_RDWR | O_CLOEXEC) : -ENOTTY);
    const auto node = node_of(console.get());
    return node ? control_any_node(*node, command, argument) : -ENOTTY;
}

} // namespace devmap::preload
