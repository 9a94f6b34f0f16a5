#include "libdevmap/client/layout.h"

#include "libdevmap/client/engine.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/pages.h"

#include <sys/mman.h>

namespace devmap::client {
namespace {

AddressRange pages_at(const void* address, std::size_t length) {
    return range_of(address, os::round_up_to_page(length));
}

void before_unmap(AddressRange addresses) {
    Library::get().regions().for_each(
        addresses, [](const Region& region) { region.engine->before_unmap(region); });
}

/// The regions in `addresses` have been unmapped.
void forget(AddressRange addresses) {
    RegionTable& regions = Library::get().regions();
    // A run of one mapping's regions is one cut, and the driver must see it as one.
    std::optional<Region> run;
    const auto report = [&run] {
        if (run)
            run->engine->withdraw(*run);
        run.reset();
    };
    regions.for_each(addresses, [&](const Region& region) {
        if (run && run->mapping == region.mapping &&
            run->offset + run->addresses.length() == region.offset) {
            run->addresses.end += region.addresses.length();
            return;
        }
        report();
        if (region.mapping != 0)
            run = region;
    });
    report();
    regions.erase(addresses);
}

/// mremap has turned `from` into `to`.
void follow(AddressRange from, AddressRange to) {
    Library& library = Library::get();
    const bool has_moved = to.begin != from.begin;
    if (has_moved)
        forget(to);
    const AddressRange kept{from.begin, from.begin + std::min(from.length(), to.length())};
    forget({kept.end, from.end});

    // An old length of 0 asks for a second view of what is at `from`.
    std::optional<Region> added;
    if (const Region* last = library.regions().find(std::max(kept.begin + 1, kept.end) - 1))
        added = *last;
    if (has_moved) {
        library.regions().for_each(kept, [&](Region region) {
            library.regions().erase(region.addresses);
            region.addresses = {region.addresses.begin - from.begin + to.begin,
                                region.addresses.end - from.begin + to.begin};
            library.add_region(region);
            if (region.mapping != 0)
                region.engine->after_move(region);
        });
    }
    if (added && to.length() > kept.length()) {
        added->addresses = {to.begin + kept.length(), to.end};
        added->mapping = 0;
        library.add_region(*added);
    }
}

long remap_whole(AddressRange from, std::size_t new_length, int flags, std::uintptr_t target) {
    if (!NodePool::reserve())
        return -ENOMEM;
    const long result =
        os::system_call(SYS_mremap, from.begin, from.length(), new_length, flags, target);
    if (result >= 0)
        follow(from, range_of(reinterpret_cast<void*>(result), new_length));
    return result;
}

/// The kernel moves one area at a time, and a mapping has an area for each backing.
long remap_in_parts(AddressRange from, std::size_t new_length, int flags, std::uintptr_t target) {
    const int placement = (flags & MREMAP_FIXED) != 0 ? MAP_FIXED : 0;
    const long base = reserve_addresses(placement != 0 ? target : 0, new_length, placement);
    if (base < 0)
        return base;
    const AddressRange to = range_of(reinterpret_cast<void*>(base), new_length);
    forget(to);

    const AddressRange kept{from.begin, from.begin + std::min(from.length(), new_length)};
    if (kept.end < from.end && os::system_call(SYS_munmap, kept.end, from.end - kept.end) == 0)
        forget({kept.end, from.end});
    long result = base;
    Library::get().regions().for_each(kept, [&](const Region& part) {
        const std::uintptr_t place = to.begin + (part.addresses.begin - from.begin);
        const std::size_t length =
            part.addresses.end == kept.end ? to.end - place : part.addresses.length();
        if (const long moved = remap_whole(part.addresses, length, flags | MREMAP_FIXED, place);
            moved < 0)
            result = moved;
    });
    return result;
}

/// `map` maps `length` bytes, and if `is_fixed` does so at `address`, over whatever is there.
long replace(const void* address, std::size_t length, bool is_fixed, auto map) {
    const TableChange change;
    if (!NodePool::reserve())
        return -ENOMEM;
    if (is_fixed)
        before_unmap(pages_at(address, length));
    const long result = map();
    if (result < 0)
        return result;
    // Free addresses have regions too, if those were unmapped unseen.
    const AddressRange taken = pages_at(reinterpret_cast<void*>(result), length);
    before_unmap(taken);
    forget(taken);
    return result;
}

} // namespace

long map_over(void* address, std::size_t length, const os::Arguments& arguments) {
    return replace(address, length, true, [&] { return os::system_call(SYS_mmap, arguments); });
}

long reserve_replacing(std::uintptr_t address, std::size_t length, int placement) {
    return replace(reinterpret_cast<void*>(address), length, (placement & MAP_FIXED) != 0,
                   [=] { return reserve_addresses(address, length, placement); });
}

long unmap(void* address, std::size_t length) {
    const TableChange change;
    if (!NodePool::reserve())
        return -ENOMEM;
    before_unmap(pages_at(address, length));
    const long result = os::system_call(SYS_munmap, address, length);
    if (result == 0)
        forget(pages_at(address, length));
    return result;
}

long protect(void* address, std::size_t length, int protection) {
    const AddressRange addresses = pages_at(address, length);
    if (!os::is_page_aligned(addresses.begin) ||
        (protection & ~(PROT_READ | PROT_WRITE | PROT_EXEC)) != 0)
        return -EINVAL;

    const TableChange change;
    if (!NodePool::reserve())
        return -ENOMEM;
    Library& library = Library::get();
    long result = 0;
    library.regions().for_each(addresses, [&](const Region& region) {
        if ((protection & ~region.max_protection) != 0)
            result = -EACCES;
    });

    std::uintptr_t done = addresses.begin;
    const auto protect_other_memory_up_to = [&](std::uintptr_t end) {
        if (result == 0 && done < end)
            result = -set_protection({done, end}, protection);
    };
    library.regions().for_each(addresses, [&](Region region) {
        protect_other_memory_up_to(region.addresses.begin);
        region.protection = protection;
        if (result == 0)
            result = -region.engine->protect(region);
        if (result == 0)
            library.add_region(region);
        done = region.addresses.end;
    });
    protect_other_memory_up_to(addresses.end);
    return result;
}

long remap(void* address, std::size_t old_length, std::size_t new_length, int flags, void* target) {
    const AddressRange from = pages_at(address, old_length);
    const AddressRange to = pages_at(target, new_length);
    // What MREMAP_DONTUNMAP leaves behind would be device memory that belongs to no handle.
    if (!os::is_page_aligned(from.begin) || (flags & MREMAP_DONTUNMAP) != 0)
        return -EINVAL;

    const TableChange change;
    const RegionTable& regions = Library::get().regions();
    const AddressRange source{from.begin, std::max(from.end, from.begin + os::page_size())};
    int parts = 0;
    regions.for_each(source, [&parts](const Region& region) {
        ++parts;
        region.engine->before_move(region);
    });

    const bool is_fixed = (flags & MREMAP_FIXED) != 0;
    if (is_fixed)
        before_unmap(to);
    const bool must_move =
        (flags & MREMAP_MAYMOVE) != 0 && (is_fixed || to.length() > from.length());
    const bool overlaps_target = is_fixed && to.begin < from.end && from.begin < to.end;
    if (parts > 1 && must_move && !overlaps_target && to.end != to.begin && regions.covers(from))
        return remap_in_parts(from, to.length(), flags, to.begin);
    return remap_whole(from, to.length(), flags, to.begin);
}

} // namespace devmap::client
