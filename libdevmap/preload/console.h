// Where the daemon has virtual consoles, they take the place of the program's own terminal for all
// that only a console can do. So no program can take over the machine's.
#pragma once

#include "libdevmap/preload/descriptors.h"
#include "libdevmap/preload/entry.h"

namespace devmap::preload {

bool is_console(const Entry& entry);
/// The entry of /dev/tty0, if it is a node.
std::optional<Entry> active_console();

/// The process has opened a console. As a session's leader would, it gets that for its /dev/tty.
void adopt_console();
bool is_path_of_own_console(std::string_view path);

/// As client::control_node, for any node. It spares the daemon most of the 65,536 questions with
/// which SDL 1.2 reads a console's keymap.
long control_any_node(const NodeName& node, unsigned command, void* argument);

/// Has the active console answer a VT or KD request that is made of a standard stream or a real
/// terminal. Gives the result as client::control_node does, or nothing for any other call.
std::optional<long> divert_to_console(int descriptor, unsigned command, void* argument);

} // namespace devmap::preload
