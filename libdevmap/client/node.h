// What can be done with a node's descriptor, other than mapping it. As with os::system_call, a
// failure is a negated errno and errno is left alone. All of it is safe in a signal handler.
#pragma once

#include "libdevmap/wire/node_name.h"

#include <atomic>

namespace devmap::client {

using wire::name_of_descriptor;
using wire::NodeName;

long open_node(std::string_view node, int flags);
/// If set, open_node calls it before it returns a descriptor.
inline constinit std::atomic<void (*)()> on_node_opened{nullptr};

/// The driver's result, an int that may be negative, comes back as unsigned bits.
long control_node(const NodeName& name, unsigned long command, void* argument);

/// With no `offset`, these use and advance the position that all copies of the descriptor share.
long read_node(const NodeName& name, void* buffer, std::size_t length, std::optional<off_t> offset);
long write_node(const NodeName& name, const void* buffer, std::size_t length,
                std::optional<off_t> offset);
long seek_node(const NodeName& name, off_t offset, int whence);

/// The error for a descriptor that is not a node: EBADF if it is not open, else `otherwise`.
int error_for_other_descriptor(int descriptor, int otherwise);

/// Whether `descriptor` is one that the library keeps for itself.
bool is_private_descriptor(int descriptor);
/// The lowest such descriptor from `first` up.
std::optional<unsigned> next_private_descriptor(unsigned first);
/// Frees the number of a private descriptor for the program. Returns 0 or an errno.
int vacate_private_descriptor(int descriptor);

} // namespace devmap::client
