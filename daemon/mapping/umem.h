#pragma once

#include "daemon/ddi/caller.h"
#include "daemon/os/device_memory.h"

#include <unordered_map>

namespace devmap::ddi {

/// What drivers have from ddi_umem_alloc, by cookie. Cookies are never used twice. Memory that a
/// driver frees while it is mapped lasts until it is unmapped.
class UmemTable {
public:
    struct Allocation {
        std::shared_ptr<os::DeviceMemory> memory; ///< Null for a trash cookie.
        Origin origin;
    };

    void* add(Allocation allocation);
    /// Null, after reporting a bug in `call`, if there is no such allocation.
    const Allocation* find(void* cookie, const char* call) const;
    void remove(void* cookie) { allocations_.erase(cookie); }

    std::size_t bytes() const;
    /// Once the drivers have gone.
    void report_leaks() const;

private:
    std::unordered_map<void*, Allocation> allocations_;
    std::uintptr_t last_cookie_ = 0;
};

} // namespace devmap::ddi
