#include "libdevmap/client/map.h"

#include "libdevmap/client/call.h"
#include "libdevmap/client/engine.h"
#include "libdevmap/client/layout.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/service.h"

#include <fcntl.h>
#include <sys/mman.h>

namespace devmap::client {
namespace {

int check_arguments(const wire::NodeName& name, wire::Range pages, int protection, int flags) {
    const int type = flags & MAP_TYPE;
    if (!wire::is_page_range(pages) || (protection & ~(PROT_READ | PROT_WRITE | PROT_EXEC)) != 0 ||
        (type != MAP_SHARED && type != MAP_PRIVATE && type != MAP_SHARED_VALIDATE))
        return EINVAL;
    if (name.access_mode == O_WRONLY ||
        (name.access_mode == O_RDONLY && (protection & PROT_WRITE) != 0))
        return EACCES;
    return 0;
}

/// Readies the connection for a mapping. Returns the engines that can work, or a negated errno.
long prepare_engines(Connection& connection) {
    const std::uint32_t wanted = Engine::wanted();
    if (wanted == 0)
        return -EINVAL;

    bool needs_thread = false;
    std::uint32_t ready = 0;
    int failure = 0;
    {
        const TableChange change;
        Library::get().take_possession();
        needs_thread = !connection.has_service;
        if (const int error = connection.is_attached() ? 0 : connection.attach())
            return -error;
        for (const Engine* engine : Engine::all()) {
            const int error = (wanted & engine->id()) != 0 ? engine->prepare(connection) : ENOTSUP;
            if (error == 0)
                ready |= engine->id();
            else if (error != ENOTSUP)
                failure = error;
        }
    }
    if (const int error = needs_thread ? start_service(connection) : 0)
        return -error;
    if (failure != 0)
        return -failure;
    if (connection.terms().has(wire::traps))
        ready |= wire::with_traps;
    return ready != 0 ? long{ready} : -ENOTSUP;
}

/// Claims the addresses, and so removes what MAP_FIXED replaces.
long reserve(void* address, std::size_t length, int flags) {
    constexpr int placement_flags = MAP_FIXED | MAP_FIXED_NOREPLACE
#ifdef MAP_32BIT
                                    | MAP_32BIT
#endif
        ;
    return reserve_replacing(reinterpret_cast<std::uintptr_t>(address), length,
                             flags & placement_flags);
}

int place(const Region& region, const os::Descriptor& memory, std::uint64_t file_offset) {
    if (!memory && file_offset != wire::no_file)
        return memory.error();
    const TableChange change;
    if (!NodePool::reserve())
        return ENOMEM;
    const int error = region.engine->place(region, memory.get(), file_offset);
    if (error == 0)
        Library::get().add_region(region);
    return error;
}

/// Returns how far into the first page the registers begin, or a negated errno.
long fill_reservation(Connection& connection, const wire::Map& request) {
    Call call({&connection});
    int error = 0;
    const long result = call.make<wire::Backing>(request, [&](const wire::Backing& backing) {
        const Region region{.addresses = {backing.address, backing.address + backing.pages.length},
                            .connection = &connection,
                            .mapping = request.mapping,
                            .offset = backing.pages.start,
                            .protection = request.protection,
                            .max_protection = backing.max_protection,
                            .engine = &Engine::with_id(backing.engine),
                            .may_trap = (backing.engine & wire::with_traps) != 0};
        if (error == 0)
            error = place(region, call.attachment, backing.file_offset);
    });
    if (result < 0)
        return result;
    if (error != 0) {
        const TableView view;
        connection.notify(wire::Unmapped{request.mapping, {0, INT64_MAX - (os::page_size() - 1)}});
        return -error;
    }
    if (result != 0) {
        const TableChange change;
        Library::get().regions().for_each({request.address, request.address + request.pages.length},
                                          [result](Region region) {
                                              region.skew = static_cast<std::uint32_t>(result);
                                              Library::get().add_region(region);
                                          });
    }
    return result;
}

} // namespace

long map_node(const wire::NodeName& name, void* address, std::size_t length, int protection,
              int flags, off_t offset) {
    const wire::Range pages{static_cast<std::uint64_t>(offset), os::round_up_to_page(length)};
    if (const int error = check_arguments(name, pages, protection, flags))
        return -error;

    const LayoutChange change;
    const Connection::Found found = Connection::to_daemon(name.daemon);
    if (found.error != 0)
        return -found.error;
    const long engines = prepare_engines(*found.connection);
    if (engines < 0)
        return engines;
    const long reserved = reserve(address, pages.length, flags);
    if (reserved < 0)
        return reserved;

    const std::size_t padding =
        found.connection->terms().has(wire::odd_lengths) ? pages.length - length : 0;
    const long skew =
        fill_reservation(*found.connection, {.open = name.open,
                                             .mapping = ++Library::get().last_mapping,
                                             .address = static_cast<std::uint64_t>(reserved),
                                             .pages = pages,
                                             .protection = protection,
                                             .flags = flags,
                                             .engines = static_cast<std::uint32_t>(engines),
                                             .padding = static_cast<std::uint32_t>(padding)});
    if (skew >= 0)
        return reserved + skew;
    unmap(reinterpret_cast<void*>(reserved), pages.length);
    return skew;
}

} // namespace devmap::client
