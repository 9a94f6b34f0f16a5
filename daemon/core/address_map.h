#pragma once

#include "daemon/core/units.h"

#include <map>
#include <vector>

namespace devmap::core {

/// Some pages of a mapping, and where the client has them.
struct Region {
    AddressRange addresses;
    MappingId mapping{};
    DeviceOffset offset{};

    PageRange pages() const { return PageRange::of(offset, addresses.length()); }
    DeviceOffset offset_of(ClientAddress address) const {
        return offset + (address - addresses.begin);
    }
    ClientAddress address_of(DeviceOffset page) const { return addresses.begin + (page - offset); }
    Region part(AddressRange range) const { return {range, mapping, offset_of(range.begin)}; }
    bool operator==(const Region&) const = default;
};

/// What lies where in one client. It is apart from the handles because it must follow an munmap at
/// once, before the addresses are used again, while the driver may take its time; and because
/// mremap can move part of a handle without the driver's knowing.
class AddressMap {
public:
    /// The addresses must be free.
    void add(Region region);
    const Region* find(ClientAddress address) const;

    /// Returns what was removed, in ascending order.
    std::vector<Region> remove(AddressRange hole);
    /// The target must be free. Returns what has moved, as it now lies.
    std::vector<Region> move(AddressRange from, ClientAddress to);

    std::vector<Region> regions() const;
    std::size_t size() const { return by_end_.size(); }

private:
    std::map<ClientAddress, Region> by_end_;
};

} // namespace devmap::core
