#include "libdevmap/client/advice.h"

#include "libdevmap/client/engine.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/pages.h"

namespace devmap::client {
namespace {

constexpr int dontneed_locked = 24; // Of Linux 5.18.

enum class Effect {
    none,    ///< It is a hint, which is taken and dropped.
    evicts,  ///< The pages leave this process, and come back at the next touch.
    on_fork, ///< It is noted for the fork handlers.
    refused, ///< It would change the pages for everyone, or show them where no switch reaches.
};

Effect effect_of(int advice) {
    switch (advice) {
    case MADV_NORMAL:
    case MADV_RANDOM:
    case MADV_SEQUENTIAL:
    case MADV_WILLNEED:
    case MADV_MERGEABLE:
    case MADV_UNMERGEABLE:
    case MADV_HUGEPAGE:
    case MADV_NOHUGEPAGE:
    case MADV_DONTDUMP:
    case MADV_KEEPONFORK:
    case MADV_COLD:
    case MADV_PAGEOUT:
        return Effect::none;
    case MADV_DONTNEED:
    case dontneed_locked:
        return Effect::evicts;
    case MADV_DONTFORK:
    case MADV_DOFORK:
        return Effect::on_fork;
    default:
        return Effect::refused;
    }
}

/// Does `action`, which returns an errno, to each stretch that is no device's. Returns the first
/// error.
int for_other_memory(AddressRange addresses, auto action) {
    int error = 0;
    const auto reach = [&](std::uintptr_t end) {
        const int result = addresses.begin < end ? action(AddressRange{addresses.begin, end}) : 0;
        error = error != 0 ? error : result;
    };
    for (;;) {
        std::optional<AddressRange> device;
        {
            // Not across the action, which can take long, while the service thread needs the table.
            const TableView view;
            if (const Region* region = Library::get().regions().first_in(addresses))
                device = region->addresses;
        }
        reach(device ? device->begin : addresses.end);
        if (!device)
            return error;
        addresses.begin = device->end;
    }
}

} // namespace

long give_advice(void* address, std::size_t length, int advice) {
    const AddressRange addresses = range_of(address, os::round_up_to_page(length));
    const Effect effect = effect_of(advice);
    if (!os::is_page_aligned(addresses.begin) || effect == Effect::refused)
        return -EINVAL;
    if (effect != Effect::none) {
        const TableChange change;
        if (!NodePool::reserve())
            return -ENOMEM;
        Library::get().regions().for_each(addresses, [&](Region region) {
            if (effect == Effect::evicts) {
                region.engine->evict_own(region);
            } else {
                region.is_kept_from_children = advice == MADV_DONTFORK;
                Library::get().add_region(region);
            }
        });
    }
    return -for_other_memory(addresses,
                             [advice](AddressRange part) { return advise(part, advice); });
}

long lock_other_memory(long number, void* address, std::size_t length, int flags) {
    return -for_other_memory(range_of(address, length), [=](AddressRange part) {
        return static_cast<int>(-os::system_call(number, part.begin, part.length(), flags));
    });
}

} // namespace devmap::client
