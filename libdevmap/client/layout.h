// The calls that change the address space, keeping the region table and the daemon in step.
// Each is made with the layout lock held, and returns what os::system_call would.
#pragma once

#include "libdevmap/os/syscall.h"

#include <cstddef>
#include <cstdint>

#include <sys/types.h>

namespace devmap::client {

/// The mmap of anything but a node over `length` bytes at `address`.
long map_over(void* address, std::size_t length, const os::Arguments& arguments);
/// reserve_addresses, which with MAP_FIXED may replace device mappings.
long reserve_replacing(std::uintptr_t address, std::size_t length, int placement);
long unmap(void* address, std::size_t length);
long protect(void* address, std::size_t length, int protection);
long remap(void* address, std::size_t old_length, std::size_t new_length, int flags, void* target);

/// Whether the program's munmap reaches ours. It does not when we were loaded by dlopen.
bool wrappers_are_in_effect();

} // namespace devmap::client
