// The device tree. A PCI device hangs from a bus of its own, and that and every other device from
// the root. Those two have names and properties, but no driver.
#pragma once

#include "daemon/ddi/device.h"

#include <optional>

namespace devmap::ddi {

/// `pci_place` is the bus, device and function, as a `reg` property has them.
void join_tree(Device& device, std::optional<std::uint32_t> pci_place);

} // namespace devmap::ddi
