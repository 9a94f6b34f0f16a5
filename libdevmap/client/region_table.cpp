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
    return {region.mapping, region.offset + region.span.length()};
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
    erase(region.span);
    add(region);
}

void RegionTable::erase(Span span) {
    while (const Region* found = first_in(span)) {
        const Region old = *found;
        if (old.mapping != 0)
            by_page_.erase(page_key(old));
        by_address_.erase(old.span.end);
        if (old.span.begin < span.begin)
            add(old.clipped_to({old.span.begin, span.begin}));
        if (span.end < old.span.end)
            add(old.clipped_to({span.end, old.span.end}));
    }
}

const Region* RegionTable::find(std::uintptr_t address) const {
    return first_in({address, address + 1});
}

bool RegionTable::overlaps(Span span) const {
    return first_in(span) != nullptr;
}

bool RegionTable::covers(Span span) const {
    std::size_t covered = 0;
    for_each(span, [&covered](const Region& part) { covered += part.span.length(); });
    return covered == span.length();
}

const Region* RegionTable::first_in(Span span) const {
    const auto entry = by_address_.upper_bound(span.begin);
    const bool found =
        span.begin < span.end && entry != by_address_.end() && entry->second.span.begin < span.end;
    return found ? &entry->second : nullptr;
}

void RegionTable::add(const Region& region) {
    const Region& stored = by_address_.emplace(region.span.end, region).first->second;
    if (region.mapping != 0)
        by_page_.emplace(page_key(region), &stored);
}

} // namespace devmap::client
