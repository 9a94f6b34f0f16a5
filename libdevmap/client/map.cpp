#include "libdevmap/client/map.h"

#include "libdevmap/client/call.h"
#include "libdevmap/client/layout.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/segv.h"
#include "libdevmap/client/service.h"
#include "libdevmap/os/userfaultfd.h"

#include <cstdlib>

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
    std::uint32_t engines = wanted_engines();
    if (engines == 0)
        return -EINVAL;
    if (!wrappers_are_in_effect())
        engines &= ~wire::mprotect_engine;

    bool needs_thread = false;
    int watch_error = 0;
    {
        const TableChange change;
        Library::get().take_possession();
        needs_thread = !connection.is_attached();
        if (const int error = needs_thread ? connection.attach() : 0)
            return -error;
        if ((engines & wire::uffd_engine) != 0)
            watch_error = connection.watch();
    }
    if (const int error = needs_thread ? start_service(connection) : 0)
        return -error;
    // A passing shortage is no reason to settle for the lesser engine.
    if (watch_error == EMFILE || watch_error == ENFILE || watch_error == ENOMEM ||
        watch_error == EIO)
        return -watch_error;
    if (watch_error != 0)
        engines &= ~wire::uffd_engine;
    return engines != 0 ? long{engines} : -ENOTSUP;
}

/// Claims the addresses, and so removes what MAP_FIXED replaces.
long reserve(void* address, std::size_t length, int flags) {
    constexpr int placement_flags = MAP_FIXED | MAP_FIXED_NOREPLACE
#ifdef MAP_32BIT
                                    | MAP_32BIT
#endif
        ;
    return map_other(address, length, PROT_NONE,
                     (flags & placement_flags) | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1,
                     0);
}

int place(const Region& region, const os::Descriptor& memory, std::uint64_t file_offset) {
    if (!memory)
        return memory.error();
    if (region.engine == wire::mprotect_engine)
        catch_segv();

    const TableChange change;
    if (!NodePool::reserve())
        return ENOMEM;
    int error = map_inaccessible(region.addresses, memory.get(), file_offset);
    if (error == 0 && region.engine == wire::uffd_engine)
        error =
            watch_and_expose(region.addresses, region.connection->userfaultfd(), region.protection);
    if (error == 0)
        Library::get().add_region(region);
    return error;
}

/// Returns 0 or an errno.
int fill_reservation(Connection& connection, const wire::Map& request) {
    Call call({&connection});
    int error = 0;
    const long result = call.make<wire::Backing>(request, [&](const wire::Backing& piece) {
        const Region region{.addresses = {piece.address, piece.address + piece.pages.length},
                            .connection = &connection,
                            .mapping = request.mapping,
                            .offset = piece.pages.start,
                            .protection = request.protection,
                            .max_protection = piece.max_protection,
                            .engine = piece.engine};
        if (error == 0)
            error = place(region, call.attachment, piece.file_offset);
    });
    if (result < 0)
        return static_cast<int>(-result);
    if (error != 0) {
        const TableView view;
        connection.notify(wire::Unmapped{request.mapping, {0, INT64_MAX - (os::page_size() - 1)}});
    }
    return error;
}

} // namespace

std::uint32_t wanted_engines() {
    const char* setting = std::getenv("DEVMAP_ENGINE");
    const std::string_view name = setting != nullptr ? setting : "";
    if (name.empty() || name == "auto")
        return wire::uffd_engine | wire::mprotect_engine;
    if (name == "uffd")
        return wire::uffd_engine;
    return name == "mprotect" ? std::uint32_t{wire::mprotect_engine} : 0;
}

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

    const int error =
        fill_reservation(*found.connection, {.open = name.open,
                                             .mapping = ++Library::get().last_mapping,
                                             .address = static_cast<std::uint64_t>(reserved),
                                             .pages = pages,
                                             .protection = protection,
                                             .flags = flags,
                                             .engines = static_cast<std::uint64_t>(engines)});
    if (error == 0)
        return reserved;
    unmap(reinterpret_cast<void*>(reserved), pages.length);
    return -error;
}

int map_inaccessible(AddressRange addresses, int memory, std::uint64_t file_offset) {
    const long result = os::system_call(SYS_mmap, addresses.begin, addresses.length(), PROT_NONE,
                                        MAP_SHARED | MAP_FIXED, memory, file_offset);
    if (result < 0)
        return static_cast<int>(-result);
    // Where the kernel has no huge pages this fails, and all is well.
    os::system_call(SYS_madvise, addresses.begin, addresses.length(), MADV_NOHUGEPAGE);
    return static_cast<int>(
        -os::system_call(SYS_madvise, addresses.begin, addresses.length(), MADV_DONTFORK));
}

int watch_and_expose(AddressRange addresses, int userfaultfd, int protection) {
    if (const int error = os::userfaultfd::watch(userfaultfd, addresses.begin, addresses.length()))
        return error;
    return static_cast<int>(
        -os::system_call(SYS_mprotect, addresses.begin, addresses.length(), protection));
}

int evict_own_pages(AddressRange addresses) {
    constexpr int even_if_locked = 24; // MADV_DONTNEED_LOCKED, of Linux 5.18
    long result = os::system_call(SYS_madvise, addresses.begin, addresses.length(), MADV_DONTNEED);
    if (result == -EINVAL)
        result = os::system_call(SYS_madvise, addresses.begin, addresses.length(), even_if_locked);
    return static_cast<int>(-result);
}

} // namespace devmap::client
