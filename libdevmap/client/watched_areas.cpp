#include "libdevmap/client/watched_areas.h"

#include "libdevmap/client/engine.h"
#include "libdevmap/client/layout.h"
#include "libdevmap/client/library.h"
#include "libdevmap/os/userfaultfd.h"

namespace devmap::client {

std::optional<Area> WatchedAreas::next() {
    if (!maps_.is_readable())
        return next_in_table();
    std::optional<Area> area = maps_.next();
    while (area && !area->is_daemons)
        area = maps_.next();
    return area;
}

std::optional<Area> WatchedAreas::next_in_table() {
    while (const Region* region = Library::get().regions().first_in({position_, UINTPTR_MAX})) {
        position_ = region->addresses.end;
        if (region->connection == &connection_ && region->engine == &uffd_engine() &&
            (connection_.userfaultfd() < 0 ? wrappers_are_in_effect()
                                           : is_watched(connection_, region->addresses)))
            return Area{region->addresses, region->protection};
    }
    return std::nullopt;
}

bool is_watched(const Connection& connection, AddressRange addresses) {
    return os::userfaultfd::is_watched_once_settled(connection.userfaultfd(), addresses.begin,
                                                    addresses.length(),
                                                    connection.lease().address());
}

} // namespace devmap::client
