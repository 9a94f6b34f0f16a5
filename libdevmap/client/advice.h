// madvise and mlock of a range that has device mappings in it. Each is called with the layout lock
// held, and returns what os::system_call would.
#pragma once

#include <cstddef>

namespace devmap::client {

long give_advice(void* address, std::size_t length, int advice);

/// `number` is that of mlock, mlock2 or munlock. As for a kernel's devices, these pass over the
/// mappings: faulting their pages in would take the device from its owner.
long lock_other_memory(long number, void* address, std::size_t length, int flags);

} // namespace devmap::client
