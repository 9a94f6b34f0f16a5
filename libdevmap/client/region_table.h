#pragma once

#include "libdevmap/wire/messages.h"

#include <algorithm>
#include <atomic>
#include <map>

namespace devmap::client {

class Connection;
class Engine;

/// Addresses from `begin` up to, and without, `end`.
struct AddressRange {
    std::uintptr_t begin = 0;
    std::uintptr_t end = 0;

    std::size_t length() const { return end - begin; }
    bool empty() const { return begin >= end; }
    AddressRange clipped_to(AddressRange bounds) const {
        return {std::max(begin, bounds.begin), std::min(end, bounds.end)};
    }
};

/// A run of one mapping's pages with one backing and one protection.
struct Region {
    AddressRange addresses;
    Connection* connection = nullptr;
    std::uint64_t mapping = 0; ///< 0 for pages that mremap added, which belong to no mapping.
    std::uint64_t offset = 0;
    int protection = 0;
    int max_protection = 0;
    const Engine* engine = nullptr;
    std::uint32_t skew = 0; ///< How far into its first page mmap's result pointed.
    bool may_trap = false;
    bool is_kept_from_children = false; ///< By the program's own MADV_DONTFORK.

    wire::Range pages() const { return {offset, addresses.length()}; }
    Region clipped_to(AddressRange bounds) const {
        Region part = *this;
        part.addresses = addresses.clipped_to(bounds);
        part.offset += part.addresses.begin - addresses.begin;
        return part;
    }
};

/// Fixed-size blocks for the table's trees. Guarded by the table's lock.
class NodePool {
public:
    static constexpr std::size_t block_size = 128;

    /// Makes sure of enough blocks for one change to the table.
    static bool reserve();
    static void* take();
    static void give_back(void* block);
};

template <typename T>
struct NodeAllocator {
    using value_type = T;

    NodeAllocator() = default;
    template <typename Other>
    NodeAllocator(const NodeAllocator<Other>& /*other*/) {}

    T* allocate(std::size_t /*always_one*/) {
        static_assert(sizeof(T) <= NodePool::block_size);
        return static_cast<T*>(NodePool::take());
    }
    void deallocate(T* block, std::size_t /*always_one*/) { NodePool::give_back(block); }
    bool operator==(const NodeAllocator&) const = default;
};

/// The process's device mappings as the library's wrappers have seen them. That is the whole truth
/// for the mprotect engine. A userfaultfd mapping can also be changed behind the wrappers' back, so
/// its region may be out of date, and nothing destructive is done on its word alone.
class RegionTable {
public:
    /// Replaces whatever was there. NodePool::reserve comes first, as for `erase`.
    void insert(const Region& region);
    void erase(AddressRange addresses);

    const Region* find(std::uintptr_t address) const;
    const Region* first_in(AddressRange addresses) const;
    bool overlaps(AddressRange addresses) const;
    bool covers(AddressRange addresses) const;

    /// Visits each region's part within `addresses`, in order. `visit` may change the table.
    void for_each(AddressRange addresses, auto visit) const {
        while (const Region* region = first_in(addresses)) {
            const Region part = region->clipped_to(addresses);
            addresses.begin = part.addresses.end;
            visit(part);
        }
    }
    void for_each(auto visit) const { for_each({0, UINTPTR_MAX}, visit); }
    void for_each_of(const Connection& connection, auto visit) const {
        for_each([&](const Region& region) {
            if (region.connection == &connection)
                visit(region);
        });
    }

    /// Visits each region's part within some pages of one mapping.
    void for_each(std::uint64_t mapping, wire::Range pages, auto visit) const {
        const std::uint64_t end = pages.start + pages.length;
        for (auto entry = by_page_.upper_bound({mapping, pages.start});
             entry != by_page_.end() && entry->first.first == mapping; ++entry) {
            const Region& region = *entry->second;
            if (region.offset >= end)
                break;
            const std::uint64_t first = std::max(pages.start, region.offset) - region.offset;
            const std::uint64_t last = std::min(end - region.offset, region.addresses.length());
            visit(
                region.clipped_to({region.addresses.begin + first, region.addresses.begin + last}));
        }
    }

private:
    template <typename Key, typename Value>
    using Tree = std::map<Key, Value, std::less<>, NodeAllocator<std::pair<const Key, Value>>>;

    void add(const Region& region);

    // Both are keyed by where a region ends, so upper_bound finds the one that holds a position.
    Tree<std::uintptr_t, Region> by_address_;
    Tree<std::pair<std::uint64_t, std::uint64_t>, const Region*> by_page_;
};

} // namespace devmap::client
