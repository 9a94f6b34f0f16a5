// The device's side of DMA: a model's reads and writes by bus address.
#include "daemon/ddi/device/state.h"
#include "daemon/os/log.h"

#include <devmap/model.h>

#include <bit>

namespace devmap::ddi {

bool perform_dma(Device& device, std::uint64_t address, std::span<std::byte> bytes, bool is_write) {
    BusState& bus = device.state().bus;
    const char* flaw = bus.simulated_config != nullptr && !bus.simulated_config->is_bus_master()
                           ? "the driver has turned bus mastering off"
                           : bus.addresses.transfer(address, bytes, is_write);
    if (flaw == nullptr)
        return true;
    // A client may be able to cause these as fast as it likes.
    constexpr std::uint64_t all_are_logged = 16;
    if (const std::uint64_t count = ++bus.dma_faults;
        count <= all_are_logged || std::has_single_bit(count))
        log::error("{}: DMA fault {}: a {} of {} bytes at bus address {:#x} is refused: {}",
                   device.name(), count, is_write ? "write" : "read", bytes.size(), address, flaw);
    return false;
}

} // namespace devmap::ddi

using namespace devmap::ddi;

int devmap_model_dma_read(dev_info* dip, uint64_t bus_address, void* bytes, size_t size) {
    Device* device = Device::from(dip, __func__);
    return device != nullptr &&
                   perform_dma(*device, bus_address, {static_cast<std::byte*>(bytes), size}, false)
               ? 0
               : -1;
}

int devmap_model_dma_write(dev_info* dip, uint64_t bus_address, const void* bytes, size_t size) {
    Device* device = Device::from(dip, __func__);
    return device != nullptr &&
                   perform_dma(*device, bus_address,
                               {static_cast<std::byte*>(const_cast<void*>(bytes)), size}, true)
               ? 0
               : -1;
}
