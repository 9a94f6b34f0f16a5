#include "daemon/core/address_map.h"

namespace devmap::core {
namespace {

bool continues(const Region& first, const Region& second) {
    return first.addresses.end == second.addresses.begin && first.mapping == second.mapping &&
           first.pages().end == second.offset;
}

} // namespace

void AddressMap::add(Region region) {
    // Parts that mremap has put back together are one again, so that one munmap is one cut.
    if (const auto below = by_end_.find(region.addresses.begin);
        below != by_end_.end() && continues(below->second, region)) {
        region = below->second.part({below->second.addresses.begin, region.addresses.end});
        by_end_.erase(below);
    }
    if (const auto above = by_end_.upper_bound(region.addresses.end);
        above != by_end_.end() && continues(region, above->second)) {
        region.addresses.end = above->second.addresses.end;
        by_end_.erase(above);
    }
    by_end_.emplace(region.addresses.end, region);
}

const Region* AddressMap::find(ClientAddress address) const {
    const auto entry = by_end_.upper_bound(address);
    return entry != by_end_.end() && entry->second.addresses.contains(address) ? &entry->second
                                                                               : nullptr;
}

std::vector<Region> AddressMap::remove(AddressRange hole) {
    std::vector<Region> removed;
    auto entry = by_end_.upper_bound(hole.begin);
    while (entry != by_end_.end() && entry->second.addresses.overlaps(hole)) {
        const Region whole = entry->second;
        entry = by_end_.erase(entry);
        removed.push_back(whole.part(whole.addresses.clipped_to(hole)));
        const auto [below, above] = cut(whole.addresses, hole);
        for (const auto& rest : {below, above}) {
            if (rest)
                by_end_.emplace(rest->end, whole.part(*rest));
        }
    }
    return removed;
}

std::vector<Region> AddressMap::move(AddressRange from, ClientAddress to) {
    std::vector<Region> moving = remove(from);
    for (Region& region : moving) {
        region.addresses =
            AddressRange::of(to + (region.addresses.begin - from.begin), region.addresses.length());
        add(region);
    }
    return moving;
}

std::vector<Region> AddressMap::regions() const {
    std::vector<Region> all;
    all.reserve(by_end_.size());
    for (const auto& [end, region] : by_end_)
        all.push_back(region);
    return all;
}

} // namespace devmap::core
