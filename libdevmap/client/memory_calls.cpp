#include "libdevmap/client/memory_calls.h"

#include "libdevmap/client/advice.h"
#include "libdevmap/client/bounce.h"
#include "libdevmap/client/layout.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/map.h"
#include "libdevmap/client/node.h"

#include <dlfcn.h>
#include <sys/mman.h>
#include <sys/shm.h>
#include <sys/uio.h>

namespace devmap::client {
namespace {

constexpr long mseal_number = 462; // Of Linux 6.10, on every processor.

/// munmap of no bytes at this address is the library asking whether it is wrapped.
constinit std::atomic<bool> munmap_reaches_us{false};
constinit std::atomic<bool> has_tried_munmap{false};

[[gnu::constructor]] void try_munmap() {
    const int saved = errno;
    if (auto* programs_munmap =
            reinterpret_cast<int (*)(void*, size_t)>(::dlsym(RTLD_DEFAULT, "munmap")))
        programs_munmap(&munmap_reaches_us, 0);
    has_tried_munmap = true;
    errno = saved;
}

bool is_device(const void* address, std::size_t length) {
    return Library::get().touches_device(range_of(address, length));
}

/// How far into its page `address` is, if mmap gave out such a pointer there; or else 0.
std::size_t skew_at(std::uintptr_t address) {
    const std::size_t within_page = address % os::page_size();
    if (within_page == 0)
        return 0;
    const TableView view;
    const Region* region = Library::get().regions().find(address);
    return region != nullptr && region->skew == within_page ? within_page : 0;
}

std::optional<long> on_mmap(const os::Arguments& arguments) {
    const auto [address, length, protection, flags, descriptor, offset] = arguments;
    void* pointer = reinterpret_cast<void*>(address);
    if (const auto name = (flags & MAP_ANONYMOUS) == 0
                              ? name_of_descriptor(static_cast<int>(descriptor))
                              : std::nullopt)
        return map_node(*name, pointer, length, static_cast<int>(protection),
                        static_cast<int>(flags), offset);
    if ((flags & MAP_FIXED) == 0 || !is_device(pointer, length))
        return std::nullopt;
    const LayoutChange change;
    return map_over(pointer, length, arguments);
}

std::optional<long> on_shmat(const os::Arguments& arguments) {
    shmid_ds segment{};
    if ((arguments[2] & SHM_REMAP) == 0 ||
        os::system_call(SYS_shmctl, arguments[0], IPC_STAT, &segment) != 0)
        return std::nullopt;
    void* address = reinterpret_cast<void*>(arguments[1] & ~static_cast<long>(os::page_size() - 1));
    if (!is_device(address, segment.shm_segsz))
        return std::nullopt;
    const LayoutChange change;
    // A userfaultfd does not hear of what shmat replaces.
    const long reserved =
        reserve_replacing(reinterpret_cast<std::uintptr_t>(address), segment.shm_segsz, MAP_FIXED);
    return reserved < 0 ? reserved : os::system_call(SYS_shmat, arguments);
}

std::optional<long> on_mremap(const os::Arguments& arguments) {
    const auto [address, old_length, new_length, flags, target, unused] = arguments;
    if (!is_device(reinterpret_cast<void*>(address), std::max(old_length, 1L)) &&
        ((flags & MREMAP_FIXED) == 0 || !is_device(reinterpret_cast<void*>(target), new_length)))
        return std::nullopt;
    const LayoutChange change;
    const auto skew = static_cast<long>(skew_at(address));
    const long result = remap(reinterpret_cast<void*>(address - skew), old_length, new_length,
                              static_cast<int>(flags), reinterpret_cast<void*>(target));
    return result < 0 ? result : result + skew;
}

/// Whose memory it is cannot be told cheaply, so any at a device's addresses is refused.
std::optional<long> on_process_madvise(const os::Arguments& arguments) {
    const auto advice = static_cast<int>(arguments[3]);
    const bool is_harmless =
        advice == MADV_COLD || advice == MADV_PAGEOUT || advice == MADV_WILLNEED;
    return !is_harmless && touches_device(
                               parts_of(reinterpret_cast<const iovec*>(arguments[1]), arguments[2]))
               ? std::optional<long>(-EINVAL)
               : std::nullopt;
}

/// For the calls whose first two arguments are an address and a length.
std::optional<long> on_range(long number, const os::Arguments& arguments) {
    const auto length = static_cast<std::size_t>(arguments[1]);
    if (!is_device(reinterpret_cast<void*>(arguments[0]), length))
        return std::nullopt;
    const LayoutChange change;
    void* address = reinterpret_cast<void*>(arguments[0] - skew_at(arguments[0]));
    const auto third = static_cast<int>(arguments[2]);
    switch (number) {
    case SYS_munmap:
        return unmap(address, length);
    case SYS_mprotect:
        return protect(address, length, third);
    case SYS_pkey_mprotect:
        return static_cast<int>(arguments[3]) == -1 ? protect(address, length, third) : -EINVAL;
    case SYS_madvise:
        return give_advice(address, length, third);
    case SYS_mlock:
    case SYS_mlock2:
    case SYS_munlock:
        return lock_other_memory(number, address, length, third);
    default:
        // remap_file_pages would show other pages of the device, and mseal forbid evicting them.
        return -EINVAL;
    }
}

} // namespace

bool wrappers_are_in_effect() {
    if (!has_tried_munmap)
        try_munmap(); // Another library's constructor is using us before ours has run.
    return munmap_reaches_us;
}

std::optional<long> intercept_memory_call(long number, const os::Arguments& arguments) {
    switch (number) {
    case SYS_mmap:
        return on_mmap(arguments);
    case SYS_shmat:
        return on_shmat(arguments);
    case SYS_mremap:
        return on_mremap(arguments);
    case SYS_process_madvise:
        return on_process_madvise(arguments);
    case SYS_munmap:
        if (reinterpret_cast<void*>(arguments[0]) == &munmap_reaches_us)
            munmap_reaches_us = true;
        return on_range(number, arguments);
    case SYS_mprotect:
    case SYS_pkey_mprotect:
    case SYS_madvise:
    case SYS_mlock:
    case SYS_mlock2:
    case SYS_munlock:
    case SYS_remap_file_pages:
    case mseal_number:
        return on_range(number, arguments);
    default:
        return std::nullopt;
    }
}

} // namespace devmap::client
