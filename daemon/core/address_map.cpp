#include "daemon/core/address_map.h"

namespace devmap::core {
namespace {

bool continues(const Segment& first, const Segment& second) {
    return first.addresses.end == second.addresses.begin && first.mapping == second.mapping &&
           first.pages().end == second.offset;
}

} // namespace

void AddressMap::add(Segment segment) {
    // Parts that mremap has put back together are one again, so that one munmap is one cut.
    if (const auto below = by_end_.find(segment.addresses.begin);
        below != by_end_.end() && continues(below->second, segment)) {
        segment = below->second.part({below->second.addresses.begin, segment.addresses.end});
        by_end_.erase(below);
    }
    if (const auto above = by_end_.upper_bound(segment.addresses.end);
        above != by_end_.end() && continues(segment, above->second)) {
        segment.addresses.end = above->second.addresses.end;
        by_end_.erase(above);
    }
    by_end_.emplace(segment.addresses.end, segment);
}

const Segment* AddressMap::find(ClientAddress address) const {
    const auto entry = by_end_.upper_bound(address);
    return entry != by_end_.end() && entry->second.addresses.contains(address) ? &entry->second
                                                                               : nullptr;
}

std::vector<Segment> AddressMap::remove(AddressRange hole) {
    std::vector<Segment> removed;
    auto entry = by_end_.upper_bound(hole.begin);
    while (entry != by_end_.end() && entry->second.addresses.overlaps(hole)) {
        const Segment whole = entry->second;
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

std::vector<Segment> AddressMap::move(AddressRange from, ClientAddress to) {
    std::vector<Segment> moving = remove(from);
    for (Segment& segment : moving) {
        segment.addresses = AddressRange::of(to + (segment.addresses.begin - from.begin),
                                             segment.addresses.length());
        add(segment);
    }
    return moving;
}

std::vector<Segment> AddressMap::segments() const {
    std::vector<Segment> all;
    all.reserve(by_end_.size());
    for (const auto& [end, segment] : by_end_)
        all.push_back(segment);
    return all;
}

} // namespace devmap::core
