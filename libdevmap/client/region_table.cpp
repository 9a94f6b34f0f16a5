#include "libdevmap/client/region_table.h"

#include "libdevmap/client/scratch.h"

#include <cstdlib>

namespace devmap::client {
namespace {

struct FreeBlock {
    FreeBlock* next;
};

constinit FreeBlock* free_blocks = nullptr;
constinit std::size_t free_count = 0;

std::pair<std::uint64_t, std::uint64_t> page_key(const Region& region) {
    return {region.mapping, region.offset + region.addresses.length()};
}

} // namespace

bool NodePool::reserve() {
    // The largest change is an mremap that splits a region at both ends of source and target.
    constexpr std::size_t enough = 16;
    if (free_count >= enough)
        return true;
    std::byte* page = map_pages(os::page_size());
    if (page == nullptr)
        return false;
    for (std::size_t offset = 0; offset < os::page_size(); offset += block_size)
        give_back(page + offset);
    return true;
}

void* NodePool::take() {
    if (free_blocks == nullptr && !reserve())
        std::abort(); // Callers reserve first, while they can still fail cleanly.
    --free_count;
    return std::exchange(free_blocks, free_blocks->next);
}

void NodePool::give_back(void* block) {
    free_blocks = new (block) FreeBlock{free_blocks};
    ++free_count;
}

void RegionTable::insert(const Region& region) {
    erase(region.addresses);
    add(region);
}

void RegionTable::erase(AddressRange addresses) {
    while (const Region* found = first_in(addresses)) {
        const Region old = *found;
        if (old.mapping != 0)
            by_page_.erase(page_key(old));
        by_address_.erase(old.addresses.end);
        if (old.addresses.begin < addresses.begin)
            add(old.clipped_to({old.addresses.begin, addresses.begin}));
        if (addresses.end < old.addresses.end)
            add(old.clipped_to({addresses.end, old.addresses.end}));
    }
}

const Region* RegionTable::find(std::uintptr_t address) const {
    return first_in({address, address + 1});
}

bool RegionTable::overlaps(AddressRange addresses) const {
    return first_in(addresses) != nullptr;
}

bool RegionTable::covers(AddressRange addresses) const {
    std::size_t covered = 0;
    for_each(addresses, [&covered](const Region& part) { covered += part.addresses.length(); });
    return covered == addresses.length();
}

const Region* RegionTable::first_in(AddressRange addresses) const {
    const auto entry = by_address_.upper_bound(addresses.begin);
    const bool found = addresses.begin < addresses.end && entry != by_address_.end() &&
                       entry->second.addresses.begin < addresses.end;
    return found ? &entry->second : nullptr;
}

void RegionTable::add(const Region& region) {
    const Region& stored = by_address_.emplace(region.addresses.end, region).first->second;
    if (region.mapping != 0)
        by_page_.emplace(page_key(region), &stored);
}

} // namespace devmap::client
