#include "libdevmap/client/rebind.h"

#include "libdevmap/client/event_guard.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/map.h"
#include "libdevmap/client/process_maps.h"

#include <sys/mman.h>

namespace devmap::client {
namespace {

/// The new memory is made ready elsewhere and moved into place in one step, so that other threads
/// never find the pages inaccessible, or unwatched.
int replace_watched(AddressRange addresses, int protection, int userfaultfd, int memory,
                    std::uint64_t offset) {
    const long spare = os::system_call(SYS_mmap, nullptr, addresses.length(), PROT_NONE,
                                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (spare < 0)
        return static_cast<int>(-spare);
    const AddressRange ready = range_of(reinterpret_cast<void*>(spare), addresses.length());
    int error = map_inaccessible(ready, memory, offset);
    if (error == 0)
        error = watch_and_expose(ready, userfaultfd, protection);
    if (error == 0 && os::system_call(SYS_mremap, spare, addresses.length(), addresses.length(),
                                      MREMAP_MAYMOVE | MREMAP_FIXED, addresses.begin) < 0)
        error = ENOMEM;
    if (error != 0)
        os::system_call(SYS_munmap, spare, addresses.length());
    return error;
}

/// An mremap may have put other pages at the address while the order was on its way. If the daemon,
/// which has heard of that by then, gives the same order again, it is the table that is out of
/// date.
bool is_in_doubt(const wire::Rebind& order) {
    static constinit wire::Rebind doubted{}; // Guarded by the layout lock.
    const Region* region = Library::get().regions().find(order.address);
    const bool agrees =
        region != nullptr && region->mapping == order.mapping &&
        region->offset + (order.address - region->addresses.begin) == order.pages.start;
    const wire::Rebind last = std::exchange(doubted, agrees ? wire::Rebind{} : order);
    return !agrees && (last.mapping != order.mapping || last.address != order.address ||
                       last.pages.start != order.pages.start);
}

int rebind_watched(const Connection& connection, const wire::Rebind& order, int memory) {
    const AddressRange addresses{order.address, order.address + order.pages.length};
    if (is_in_doubt(order))
        return EAGAIN;
    ProcessMaps maps(connection, connection.daemon());
    std::uintptr_t done = addresses.begin;
    while (done < addresses.end) {
        const auto area = maps.next();
        // A gap is an munmap that the daemon has yet to hear of.
        if (!area || area->addresses.begin > done)
            return EAGAIN;
        if (area->addresses.end <= done)
            continue;
        const AddressRange part{done, std::min(area->addresses.end, addresses.end)};
        if (const int error =
                replace_watched(part, area->protection, connection.userfaultfd(), memory,
                                order.file_offset + (part.begin - addresses.begin)))
            return error;
        done = part.end;
    }
    return 0;
}

int rebind_protected(const wire::Rebind& order, int memory) {
    int error = 0;
    Library::get().regions().for_each(order.mapping, order.pages, [&](const Region& region) {
        if (error == 0)
            error = map_inaccessible(region.addresses, memory,
                                     order.file_offset + (region.offset - order.pages.start));
    });
    return error;
}

} // namespace

int rebind(Connection& connection, const wire::Rebind& order, const os::Descriptor& memory) {
    if (!memory)
        return memory.error();
    // The lock's holder may be waiting for a driver that is waiting for this thread.
    const std::unique_lock layout(Library::get().layout_lock, std::try_to_lock);
    if (!layout)
        return EAGAIN;
    if (order.engine == wire::mprotect_engine)
        return rebind_protected(order, memory.get());
    int error = EAGAIN;
    run_guarded(connection, [&] { error = rebind_watched(connection, order, memory.get()); });
    return error;
}

} // namespace devmap::client
