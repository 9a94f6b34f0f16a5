#pragma once

#include "libdevmap/client/connection.h"
#include "libdevmap/client/process_maps.h"

namespace devmap::client {

/// Where a connection's userfaultfd mappings really are, in ascending order. That is the kernel's
/// list; or failing that, those of the table's regions that are still watched. Needs the table
/// lock.
class WatchedAreas {
public:
    WatchedAreas(const Connection& connection, std::uint64_t daemon)
        : connection_(connection), maps_(daemon) {}

    std::optional<Area> next();

private:
    std::optional<Area> next_in_table();

    const Connection& connection_;
    ProcessMaps maps_;
    std::uintptr_t position_ = 0;
};

/// Whether the addresses lie within one area that the connection watches. It waits for the daemon
/// to read the event of any munmap that is under way.
bool is_watched(const Connection& connection, AddressRange addresses);

} // namespace devmap::client
