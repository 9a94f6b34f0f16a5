// What can be done with a node's descriptor, other than mapping it. As with os::system_call, a
// failure is a negated errno and errno is left alone. All of it is safe in a signal handler.
#pragma once

#include "libdevmap/client/bounce.h"
#include "libdevmap/wire/node_name.h"

namespace devmap::client {

using wire::name_of_descriptor;
using wire::NodeName;

// A descriptor says itself whether it is a node, at the price of a system call. Most programs never
// hold one, and must not pay that on every read and write. Each of the two libraries defines these.

/// Says that the process holds a node from now on.
void expect_nodes();
bool may_hold_nodes();

inline std::optional<NodeName> node_of(int descriptor) {
    return may_hold_nodes() ? name_of_descriptor(descriptor) : std::nullopt;
}

long open_node(std::string_view node, int flags);

/// The driver's result, an int that may be negative, comes back as unsigned bits.
long control_node(const NodeName& name, unsigned long command, void* argument);

using Offset = std::optional<off_t>;
/// The position that all copies of the descriptor share, which the call advances.
constexpr Offset at_position = std::nullopt;

inline Offset offset_of_v2(off_t offset) {
    return offset == -1 ? at_position : offset;
}

/// Reads or writes a part at a time, until one falls short, as Linux does for a plain driver.
long transfer_node(const NodeName& name, const iovec* parts, int count, Offset offset,
                   Direction direction);
long seek_node(const NodeName& name, off_t offset, int whence);

/// Which events of poll(2) are ready, of those named and those that need no naming. It is -EPERM if
/// the driver has no chpoll entry point.
long poll_node(const NodeName& name, unsigned events);

/// The error for a descriptor that is not a node: EBADF if it is not open, else `otherwise`.
int error_for_other_descriptor(int descriptor, int otherwise);

/// Whether `descriptor` is one that the library keeps for itself.
bool is_private_descriptor(int descriptor);
/// The lowest such descriptor from `first` up.
std::optional<unsigned> next_private_descriptor(unsigned first);
/// Frees the number of a private descriptor for the program. Returns 0 or an errno.
int vacate_private_descriptor(int descriptor);

} // namespace devmap::client
