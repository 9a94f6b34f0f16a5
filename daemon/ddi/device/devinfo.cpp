// What a driver asks of its dev_info_t: names, numbers, nodes and power.
#include "daemon/ddi/bug.h"
#include "daemon/ddi/device/state.h"
#include "daemon/ddi/kernel.h"
#include "daemon/ddi/loader/driver.h"
#include "daemon/os/log.h"

using namespace devmap;
using namespace devmap::ddi;

namespace {

/// For the calls that have no way to fail.
DeviceState& state_of(dev_info_t* dip, const char* call) {
    const Device* device = Device::from(dip, call);
    if (device == nullptr)
        abort_daemon();
    return device->state();
}

bool is_public(std::string_view name) {
    const std::vector<NodeInfo> nodes = Kernel::current().nodes();
    return std::any_of(nodes.begin(), nodes.end(),
                       [&](const NodeInfo& node) { return node.name == name; });
}

/// Nothing lowers a device's power of its own accord, so levels change only when the driver asks.
int change_power(const char* call, dev_info_t* dip, int component, int level, bool raise) {
    DeviceState& state = state_of(dip, call);
    const std::optional<int> known = state.power[component].level;
    if (known && (raise ? *known >= level : *known <= level))
        return DDI_SUCCESS;
    const auto power = state.devi_ops->devo_power;
    const DriverCall nested(*state.device, "power", DriverCall::required(call).caller());
    if (!is_implemented(power) || power(dip, component, level) != DDI_SUCCESS)
        return DDI_FAILURE;
    return pm_power_has_changed(dip, component, level);
}

} // namespace

int ddi_get_instance(dev_info_t* dip) {
    return state_of(dip, "ddi_get_instance").devi_instance;
}

const char* ddi_driver_name(dev_info_t* dip) {
    return state_of(dip, "ddi_driver_name").devi_binding_name;
}

char* ddi_binding_name(dev_info_t* dip) {
    return state_of(dip, "ddi_binding_name").devi_binding_name;
}

char* ddi_get_name(dev_info_t* dip) {
    return state_of(dip, "ddi_get_name").devi_binding_name;
}

char* ddi_node_name(dev_info_t* dip) {
    return state_of(dip, "ddi_node_name").devi_node_name;
}

major_t ddi_driver_major(dev_info_t* dip) {
    return state_of(dip, "ddi_driver_major").devi_major;
}

major_t ddi_name_to_major(const char* name) {
    for (const std::unique_ptr<Driver>& driver : Kernel::current().drivers()) {
        if (driver->name() == name)
            return driver->major_number();
    }
    return DDI_MAJOR_T_NONE;
}

char* ddi_major_to_name(major_t number) {
    for (const std::unique_ptr<Driver>& driver : Kernel::current().drivers()) {
        if (driver->major_number() == number)
            return const_cast<char*>(driver->name().c_str());
    }
    return nullptr;
}

dev_ops* ddi_get_driver(dev_info_t* dip) {
    return state_of(dip, "ddi_get_driver").devi_ops;
}

void ddi_set_driver_private(dev_info_t* dip, void* data) {
    state_of(dip, "ddi_set_driver_private").devi_driver_data = data;
}

void* ddi_get_driver_private(dev_info_t* dip) {
    return state_of(dip, "ddi_get_driver_private").devi_driver_data;
}

void ddi_report_dev(dev_info_t* dip) {
    const Device& device = *state_of(dip, "ddi_report_dev").device;
    log::info("{} is a device of {}", device.name(), device.driver().path());
}

int ddi_dev_is_sid(dev_info_t* dip) {
    // The user said that it is there, as a bus that identifies its devices would.
    return Device::from(dip, "ddi_dev_is_sid") ? DDI_SUCCESS : DDI_FAILURE;
}

int ddi_slaveonly(dev_info_t* dip) {
    return state_of(dip, "ddi_slaveonly").is_simulated() ? DDI_FAILURE : DDI_SUCCESS;
}

int ddi_create_minor_node(dev_info_t* dip, const char* name, int type, minor_t number,
                          const char* /*kind*/, int /*flags*/) {
    constexpr const char* call = "ddi_create_minor_node";
    const Device* device = Device::from(dip, call);
    if (device == nullptr)
        return DDI_FAILURE;
    if (name == nullptr || *name == '\0' || type != S_IFCHR) {
        report_bug(call, "a node needs a name, and the type S_IFCHR");
        return DDI_FAILURE;
    }
    std::vector<Node>& nodes = device->state().nodes;
    if (std::any_of(nodes.begin(), nodes.end(),
                    [&](const Node& node) { return node.name == name; })) {
        report_bug(call, "the device has a node '{}' already", name);
        return DDI_FAILURE;
    }
    Node node{name, name, number};
    // On illumos each device has names of its own, so all of a driver's instances may use one.
    if (is_public(name)) {
        node.public_name = fmt::format("{}:{}", device->name(), name);
        log::warning("another device has a node '{}', so this one is '{}'", name, node.public_name);
    }
    nodes.push_back(std::move(node));
    return DDI_SUCCESS;
}

void ddi_remove_minor_node(dev_info_t* dip, const char* name) {
    std::erase_if(state_of(dip, "ddi_remove_minor_node").nodes,
                  [&](const Node& node) { return name == nullptr || node.name == name; });
}

int pm_raise_power(dev_info_t* dip, int component, int level) {
    return change_power("pm_raise_power", dip, component, level, true);
}

int pm_lower_power(dev_info_t* dip, int component, int level) {
    return change_power("pm_lower_power", dip, component, level, false);
}

int pm_power_has_changed(dev_info_t* dip, int component, int level) {
    state_of(dip, "pm_power_has_changed").power[component].level = level;
    return DDI_SUCCESS;
}

int pm_busy_component(dev_info_t* dip, int component) {
    ++state_of(dip, "pm_busy_component").power[component].busy;
    return DDI_SUCCESS;
}

int pm_idle_component(dev_info_t* dip, int component) {
    int& busy = state_of(dip, "pm_idle_component").power[component].busy;
    busy = std::max(busy - 1, 0);
    return DDI_SUCCESS;
}

int pm_create_components(dev_info_t* dip, int count) {
    std::map<int, PowerComponent>& power = state_of(dip, "pm_create_components").power;
    if (!power.empty())
        return DDI_FAILURE;
    for (int component = 0; component < count; ++component)
        power[component] = {};
    return DDI_SUCCESS;
}

void pm_destroy_components(dev_info_t* dip) {
    state_of(dip, "pm_destroy_components").power.clear();
}

void pm_set_normal_power(dev_info_t* dip, int component, int level) {
    std::map<int, PowerComponent>& power = state_of(dip, "pm_set_normal_power").power;
    if (!power.contains(component)) {
        report_bug("pm_set_normal_power", "the device has no component {}", component);
        return;
    }
    PowerComponent& known = power[component];
    known.normal_level = level;
    // Such a driver attaches with its device on, and tells of no level otherwise.
    known.level = known.level.value_or(level);
}

int pm_get_normal_power(dev_info_t* dip, int component) {
    const std::map<int, PowerComponent>& power = state_of(dip, "pm_get_normal_power").power;
    const auto found = power.find(component);
    return found != power.end() ? found->second.normal_level.value_or(DDI_FAILURE) : DDI_FAILURE;
}
