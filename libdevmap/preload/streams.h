// Takes stdio to the nodes.
//
// glibc's streams make their system calls directly, past any wrapper, and any stream can come to
// have a node behind it, stdout included. But each reaches the kernel through a table of functions,
// and the two tables of file streams are exported. We put our functions there.
#pragma once

namespace devmap::preload {

/// Safe in a signal handler, and in several threads at once. Keeps errno.
void divert_streams();

} // namespace devmap::preload
