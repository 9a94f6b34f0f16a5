#include "daemon/ddi/bus/tree.h"

#include "daemon/ddi/bug.h"
#include "daemon/ddi/device/state.h"
#include "daemon/ddi/services/services.h"

#include <fmt/core.h>

#include <sys/pci.h>

namespace devmap::ddi {
namespace {

/// `driver` only answers for the mistakes that are made with the node.
std::shared_ptr<Device> make_nexus(Driver& driver, const char* name) {
    const auto nexus = std::make_shared<Device>(driver, 0);
    *nexus->dip() = {const_cast<char*>(name), const_cast<char*>(name), 0, DDI_MAJOR_T_NONE};
    nexus->state().is_attached = true;
    return nexus;
}

const std::shared_ptr<Device>& root_of_tree(Driver& driver) {
    std::shared_ptr<Device>& root = services().root_node;
    if (!root)
        root = make_nexus(driver, "rootnex");
    return root;
}

std::string path_of(const Device& device) {
    std::string path;
    for (const DeviceState* node = &device.state(); node->bus.parent;
         node = &node->bus.parent->state())
        path.insert(0, fmt::format("/{}@{}", node->devi_node_name, node->bus.unit_address));
    return path;
}

} // namespace

void join_tree(Device& device, std::optional<std::uint32_t> pci_place) {
    BusState& bus = device.state().bus;
    bus.parent = root_of_tree(device.driver());
    bus.unit_address = fmt::format("{:x}", device.instance());
    if (!pci_place)
        return;

    const auto nexus = make_nexus(device.driver(), "pci");
    nexus->state().properties.set_default("device_type", Properties::Type::string,
                                          std::string("pci") + '\0');
    nexus->state().bus.unit_address = fmt::format("0,{:x}", PCI_REG_BUS_G(*pci_place));
    nexus->state().bus.parent = std::exchange(bus.parent, nexus);
    bus.unit_address = fmt::format("{:x}", PCI_REG_DEV_G(*pci_place));
    if (const std::uint32_t function = PCI_REG_FUNC_G(*pci_place))
        bus.unit_address += fmt::format(",{:x}", function);
}

} // namespace devmap::ddi

using namespace devmap::ddi;

dev_info_t* ddi_root_node() {
    return root_of_tree(*DriverCall::required(__func__).origin().driver)->dip();
}

dev_info_t* ddi_get_parent(dev_info_t* dip) {
    const Device* device = Device::from(dip, __func__);
    return device != nullptr && device->state().bus.parent ? device->state().bus.parent->dip()
                                                           : nullptr;
}

char* ddi_get_name_addr(dev_info_t* dip) {
    const Device* device = Device::from(dip, __func__);
    return device != nullptr ? device->state().bus.unit_address.data() : nullptr;
}

char* ddi_pathname(dev_info_t* dip, char* path) {
    const Device* device = Device::from(dip, __func__);
    path[(device != nullptr ? path_of(*device) : "").copy(path, MAXPATHLEN - 1)] = '\0';
    return path;
}
