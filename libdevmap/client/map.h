#pragma once

#include "libdevmap/wire/node_name.h"

namespace devmap::client {

/// mmap of a node. Returns the address, or a negated errno.
long map_node(const wire::NodeName& name, void* address, std::size_t length, int protection,
              int flags, off_t offset);

} // namespace devmap::client
