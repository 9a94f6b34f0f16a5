// A lease tells the daemon whether a client can still reach device memory.
//
// A closed socket does not: the program may have closed it by mistake, and be running on with valid
// pages. So the client maps an empty file for as long as it has mappings to lose. Exit and exec
// remove that mapping with all the others, and the kernel refuses to seal the file until then.
#pragma once

#include "libdevmap/os/descriptor.h"

#include <cstdint>

namespace devmap::os {

/// The client's side. Children do not inherit it.
class Lease {
public:
    /// Returns the file to send to the daemon.
    Descriptor take();
    void give_up();
    /// A page that can never be read.
    std::uintptr_t address() const { return static_cast<std::uintptr_t>(address_); }

private:
    long address_ = 0;
};

bool is_lease(int descriptor);
bool lease_is_held(int descriptor);

} // namespace devmap::os
