#pragma once

#include "libdevmap/client/region_table.h"
#include "libdevmap/wire/node_name.h"

namespace devmap::client {

/// The wire::Engine bits that $DEVMAP_ENGINE allows: none if it names no engine.
std::uint32_t wanted_engines();

/// mmap of a node. Returns the address, or a negated errno.
long map_node(const wire::NodeName& name, void* address, std::size_t length, int protection,
              int flags, off_t offset);

/// Maps device memory with no page accessible, and keeps it from children. Returns 0 or an errno.
int map_inaccessible(AddressRange addresses, int memory, std::uint64_t file_offset);

/// Has an inaccessible mapping watched, and only then gives it its protection: in a process that
/// called mlockall, the kernel would otherwise fill in every page at once. Returns 0 or an errno.
int watch_and_expose(AddressRange addresses, int userfaultfd, int protection);

/// Removes the pages from this process alone. Returns 0 or an errno.
int evict_own_pages(AddressRange addresses);

} // namespace devmap::client
