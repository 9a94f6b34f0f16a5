#include "libdevmap/client/windows.h"

#include "libdevmap/client/layout.h"
#include "libdevmap/client/locks.h"
#include "libdevmap/client/pages.h"
#include "libdevmap/client/process_maps.h"
#include "libdevmap/client/scratch.h"

#include <mutex>

#include <sys/auxv.h>

namespace devmap::client {
namespace {

struct Window {
    AddressRange addresses;
    /// A UIO map can only be mapped from its start. What comes before the window is kept here, read
    /// only, until the window closes: x86 can give back the end of an area first, but not its
    /// start.
    AddressRange lead;
    std::uint64_t inode = 0; ///< As /proc has it. Known only where the wrappers are not in effect.
};

constinit SharedMutex windows_lock;
constinit Growing<Window> windows;

/// At an exit the kernel unmaps in ascending order, so a lead had better lie above its window. The
/// dynamic linker is above all that mmap gives by itself.
std::uintptr_t address_for_lead() {
    std::uintptr_t address = ::getauxval(AT_BASE) + (std::uintptr_t{16} << 20);
    for (const Window& window : windows.items())
        address = std::max(address, window.lead.end);
    return address;
}

long map_with_lead(Window& window, int protection, const FilePosition& position) {
    const std::size_t length = window.addresses.length();
    // The kernel finds the pages of a map of RAM by its area's offset, which a split changes. So
    // all of them are faulted in first.
    const long start =
        os::system_call(SYS_mmap, address_for_lead(), position.lead + length, protection,
                        MAP_SHARED | MAP_POPULATE, position.file, position.offset);
    if (start < 0)
        return start;
    window.lead = {static_cast<std::uintptr_t>(start), start + position.lead};
    // This splits the area. If mremap did that, x86 would forget the lead's memory type.
    long result = -advise(window.lead, MADV_DONTFORK);
    if (result == 0)
        result = os::system_call(SYS_mremap, window.lead.end, length, length,
                                 MREMAP_MAYMOVE | MREMAP_FIXED, window.addresses.begin);
    if (result < 0)
        os::system_call(SYS_munmap, window.lead.end, length);
    set_protection(window.lead, PROT_READ);
    return result;
}

/// Returns 0 or an errno. The window can be forgotten either way.
int close_window(const Window& window) {
    int error = 0;
    const auto cover = [&error](AddressRange addresses) {
        if (map_inaccessible(addresses, -1, wire::no_file) != 0)
            error = set_protection(addresses, PROT_NONE);
    };
    bool is_covered = false;
    if (window.inode != 0) {
        // The program may have unmapped it unseen.
        ProcessMaps maps(0);
        is_covered = maps.is_readable();
        maps.for_each(window.addresses, [&](const Area& area) {
            if (area.inode == window.inode)
                cover(area.addresses);
        });
    }
    if (!is_covered)
        cover(window.addresses);
    if (!window.lead.empty())
        os::system_call(SYS_munmap, window.lead.begin, window.lead.length());
    return error;
}

int close_those_in(AddressRange addresses) {
    int error = 0;
    for (std::size_t i = windows.items().size(); i-- > 0;) {
        if (windows.items()[i].addresses.clipped_to(addresses).empty())
            continue;
        if (const int failure = close_window(windows.items()[i]))
            error = failure;
        windows.remove(i);
    }
    return error;
}

int try_to_open(AddressRange addresses, int protection, const FilePosition& position) {
    Window window{addresses};
    const long result = position.is_linear || position.lead == 0
                            ? os::system_call(SYS_mmap, addresses.begin, addresses.length(),
                                              protection, MAP_SHARED | MAP_FIXED, position.file,
                                              position.offset + position.lead)
                            : map_with_lead(window, protection, position);
    int error = result < 0 ? static_cast<int>(-result) : advise(addresses, MADV_DONTFORK);
    advise(addresses, MADV_DONTDUMP);
    if (error == 0 && !wrappers_are_in_effect())
        ProcessMaps(0).for_each(addresses,
                                [&window](const Area& area) { window.inode = area.inode; });
    if (error == 0 && !windows.add(window))
        error = ENOMEM;
    if (error != 0)
        close_window(window); // A failed mmap may have left a hole.
    return error;
}

} // namespace

int open_window(AddressRange addresses, int protection, const FilePosition& position) {
    const std::lock_guard guard(windows_lock);
    close_those_in(addresses);
    if (const int error = try_to_open(addresses, protection, position); error != ENOMEM)
        return error;
    // The process has as many areas as it may.
    close_those_in({0, UINTPTR_MAX});
    return try_to_open(addresses, protection, position);
}

int close_windows(AddressRange addresses) {
    const std::lock_guard guard(windows_lock);
    return close_those_in(addresses);
}

void suspend_windows() {
    windows_lock.lock();
    close_those_in({0, UINTPTR_MAX});
}

void resume_windows() {
    windows_lock.unlock();
}

} // namespace devmap::client
