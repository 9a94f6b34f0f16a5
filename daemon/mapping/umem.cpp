#include "daemon/mapping/umem.h"
#include "common/error.h"

#include "daemon/ddi/bug.h"
#include "daemon/ddi/device/state.h"
#include "daemon/mapping/mapper.h"
#include "daemon/os/log.h"

#include <sys/sunddi.h>

namespace devmap::ddi {

void* UmemTable::add(Allocation allocation) {
    void* cookie = reinterpret_cast<void*>(++last_cookie_);
    allocations_.emplace(cookie, std::move(allocation));
    return cookie;
}

const UmemTable::Allocation* UmemTable::find(void* cookie, const char* call) const {
    if (const auto entry = allocations_.find(cookie); entry != allocations_.end())
        return &entry->second;
    report_bug(call, "stale cookie {}: it has been freed, or never came from ddi_umem_alloc",
               cookie);
    return nullptr;
}

std::size_t UmemTable::bytes() const {
    std::size_t total = 0;
    for (const auto& [cookie, allocation] : allocations_)
        total += allocation.memory ? allocation.memory->bytes().size() : 0;
    return total;
}

void UmemTable::report_leaks() const {
    for (const auto& [cookie, allocation] : allocations_) {
        // There is one trash cookie in illumos, which drivers need not free.
        if (allocation.memory) {
            const Origin& origin = allocation.origin;
            log::warning("{} leaked {} bytes from ddi_umem_alloc in {}",
                         origin.device != nullptr ? origin.device->name() : "a driver",
                         allocation.memory->bytes().size(), origin.entry_point);
        }
    }
}

extern "C" void* ddi_umem_alloc(size_t size, int flags, ddi_umem_cookie_t* memory) {
    UmemTable::Allocation allocation{.origin = DriverCall::required("ddi_umem_alloc").origin()};
    *memory = nullptr;
    if ((flags & DDI_UMEM_TRASH) == 0) {
        if (size == 0)
            return nullptr;
        try {
            allocation.memory = os::DeviceMemory::allocate(os::round_up_to_page(size));
        } catch (const std::exception& error) {
            // Descriptors are what runs out, and clients hold those, so waiting might never end.
            log::warning("ddi_umem_alloc: {}", os::message_of(error));
            return nullptr;
        }
    }
    void* address = allocation.memory ? allocation.memory->bytes().data() : nullptr;
    *memory = Mapper::current().umem.add(std::move(allocation));
    return address;
}

extern "C" void ddi_umem_free(ddi_umem_cookie_t memory) {
    UmemTable& table = Mapper::current().umem;
    if (memory != nullptr && table.find(memory, "ddi_umem_free") != nullptr)
        table.remove(memory);
}

extern "C" ddi_umem_cookie_t gfxp_umem_cookie_init(caddr_t address, size_t size) {
    const Origin origin = DriverCall::required(__func__).origin();
    std::vector<Device*> devices = Kernel::current().devices();
    if (origin.device != nullptr)
        devices.push_back(origin.device); // It may be attaching.
    for (const Device* device : devices) {
        const auto memory = device->state().bus.dma_memory_at(address);
        if (memory && memory->bytes().data() == reinterpret_cast<std::byte*>(address) &&
            size <= os::round_up_to_page(memory->bytes().size()))
            return Mapper::current().umem.add({memory, origin});
    }
    report_bug(__func__, "those {} bytes are not the start of something from ddi_dma_mem_alloc",
               size);
    return nullptr;
}

extern "C" void gfxp_umem_cookie_destroy(ddi_umem_cookie_t cookie) {
    ddi_umem_free(cookie);
}

} // namespace devmap::ddi
