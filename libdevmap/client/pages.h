// The system calls on ranges of pages that both engines make. Each returns 0 or an errno.
#pragma once

#include "libdevmap/client/region_table.h"
#include "libdevmap/client/valgrind.h"
#include "libdevmap/os/syscall.h"

#include <sys/mman.h>

namespace devmap::client {

/// Claims addresses that no access can use. `placement` has mmap's flags such as MAP_FIXED. Unlike
/// the others, this returns the address or a negated errno.
inline long reserve_addresses(std::uintptr_t address, std::size_t length, int placement) {
    return os::system_call(SYS_mmap, address, length, PROT_NONE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | placement, -1, 0);
}

inline int set_protection(AddressRange addresses, int protection) {
    return static_cast<int>(
        -os::system_call(SYS_mprotect, addresses.begin, addresses.length(), protection));
}

inline int advise(AddressRange addresses, int advice) {
    return static_cast<int>(
        -os::system_call(SYS_madvise, addresses.begin, addresses.length(), advice));
}

/// Maps device memory with no page accessible, and keeps it from children. It is kept from core
/// files too, which would hold whatever context is in the device.
inline int map_inaccessible(AddressRange addresses, int memory, std::uint64_t file_offset) {
    const long result =
        file_offset == wire::no_file
            ? reserve_addresses(addresses.begin, addresses.length(), MAP_FIXED)
            : os::system_call(SYS_mmap, addresses.begin, addresses.length(), PROT_NONE,
                              MAP_SHARED | MAP_FIXED, memory, file_offset);
    if (result < 0)
        return static_cast<int>(-result);
    valgrind::declare_defined(addresses.begin, addresses.length());
    // Where the kernel has no huge pages this fails, and all is well.
    advise(addresses, MADV_NOHUGEPAGE);
    advise(addresses, MADV_DONTDUMP);
    return advise(addresses, MADV_DONTFORK);
}

/// Removes the pages of a shared mapping from this process alone.
inline int evict_own_pages(AddressRange addresses) {
    constexpr int even_if_locked = 24; // MADV_DONTNEED_LOCKED, of Linux 5.18
    const int error = advise(addresses, MADV_DONTNEED);
    return error == EINVAL ? advise(addresses, even_if_locked) : error;
}

} // namespace devmap::client
