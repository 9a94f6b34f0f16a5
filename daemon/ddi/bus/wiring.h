// What joins a device to its bus: a parent, the properties that firmware would make, perhaps PCI
// configuration space, and the addresses of its DMA.
#pragma once

#include "daemon/ddi/bus/address_space.h"
#include "daemon/ddi/bus/config_space.h"
#include "daemon/ddi/services/callback.h"

namespace devmap::ddi {

struct BusState {
    std::shared_ptr<Device> parent; ///< Null in the root.
    std::string unit_address;

    std::shared_ptr<os::DeviceMemory> config; ///< Null if it is no PCI device.
    /// What answers for `config`, unless that is real.
    SimulatedConfigSpace* simulated_config = nullptr;
    std::vector<std::uint32_t> saved_config;

    BusAddressSpace addresses;
    std::atomic<std::uint64_t> dma_faults = 0;
    /// From ddi_dma_mem_alloc, by where the driver has it.
    std::map<const std::byte*, std::shared_ptr<os::DeviceMemory>> dma_memory;
    /// Those that wait for bus addresses: asleep, or with a function that says whether it is done.
    fiber::WaitQueue addresses_freed;
    std::vector<std::pair<int (*)(char*), char*>> dma_retries;
    std::shared_ptr<Callback> dma_retrier;

    /// Null unless it is memory from ddi_dma_mem_alloc that holds the address.
    std::shared_ptr<os::DeviceMemory> dma_memory_at(const void* address) const;
};

/// Before probe and attach. It may make configuration space register set 0. Throws a message for
/// the user.
void join_bus(Device& device);
/// After detach.
void leave_bus(Device& device);

/// A model's access to memory, from any thread. Logs one that is not allowed, and returns false.
bool perform_dma(Device& device, std::uint64_t address, std::span<std::byte> bytes, bool is_write);

} // namespace devmap::ddi
