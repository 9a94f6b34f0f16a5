#include "daemon/ddi/kernel.h"

#include "daemon/ddi/device/lifecycle.h"
#include "daemon/ddi/device/state.h"
#include "daemon/ddi/loader/crash.h"
#include "daemon/ddi/loader/driver.h"
#include "daemon/ddi/loader/property_list.h"
#include "daemon/ddi/services/services.h"
#include "daemon/os/log.h"

#include <cassert>

namespace devmap::ddi {
namespace {

/// The start of the numbers that Linux leaves for local use.
constexpr major_t first_major = 240;

Kernel* the_kernel = nullptr;

bool is_same_file(const std::string& one, const std::string& other) {
    struct stat a{};
    struct stat b{};
    return ::stat(one.c_str(), &a) == 0 && ::stat(other.c_str(), &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

/// Leaks are judged here and not at each detach, as instances can share what one of them made.
void unload(Driver& driver) {
    if (driver.attached_devices == 0 && !driver.unload())
        log::info("driver {} refused to be unloaded", driver.name());
    const DriverCall call({&driver, nullptr, "_fini"});
    services().resources.remove_leaked(
        [&](const Resource& resource) { return resource.origin.driver == &driver; });
    services().heap.log_leaks(driver);
}

} // namespace

Services& services() {
    return Kernel::current().services();
}

Kernel::Kernel(fiber::Scheduler& scheduler, os::Bus& bus)
    : scheduler_(scheduler), bus_(bus), services_(std::make_unique<Services>()) {
    the_kernel = this;
    name_crashing_drivers();
}

Kernel::~Kernel() {
    // A model that was never stopped runs until this, and may use the Kernel.
    services_->resources = {};
    the_kernel = nullptr;
}

Kernel& Kernel::current() {
    assert(the_kernel != nullptr);
    return *the_kernel;
}

Driver& Kernel::driver_for(const DeviceSpec& spec) {
    const std::string& path = spec.driver_path;
    for (const std::unique_ptr<Driver>& driver : drivers_) {
        if (driver->is_installed() && is_same_file(driver->path(), path))
            return *driver;
    }
    Driver& driver = *drivers_.emplace_back(
        std::make_unique<Driver>(path, first_major + static_cast<major_t>(drivers_.size())));
    driver.load(spec.allows_missing);
    return driver;
}

void Kernel::attach(DeviceSpec spec) {
    Driver& driver = driver_for(spec);
    if (const auto complaint = find_unknown_property(driver.path(), spec.properties))
        throw std::runtime_error(fmt::format("cannot attach {}: {}", driver.name(), *complaint));
    Device& device =
        *devices_.emplace_back(std::make_unique<Device>(driver, driver.next_instance++));
    device.state().register_sets = std::move(spec.register_sets);
    for (const auto& [name, value] : spec.properties)
        device.state().properties.add_option(name, value);
    attach_device(device);
}

void Kernel::detach_all() {
    for (auto driver = drivers_.rbegin(); driver != drivers_.rend(); ++driver) {
        for (auto device = devices_.rbegin(); device != devices_.rend(); ++device) {
            if (&(*device)->driver() == driver->get() && (*device)->state().is_attached)
                detach_device(**device);
        }
        unload(**driver);
    }
    // The fiber that watched for time-outs can now end.
    fiber::yield();
}

std::vector<Device*> Kernel::devices() const {
    std::vector<Device*> attached;
    for (const std::unique_ptr<Device>& device : devices_) {
        if (device->state().is_attached)
            attached.push_back(device.get());
    }
    return attached;
}

std::vector<NodeInfo> Kernel::nodes() const {
    std::vector<NodeInfo> all;
    for (Device* device : devices()) {
        for (const Node& node : device->state().nodes)
            all.push_back({node.public_name, device->driver().major_number(), node.number, device});
    }
    return all;
}

OpenResult Kernel::open(std::string_view name, int flags, Caller caller) const {
    for (const NodeInfo& node : nodes()) {
        if (node.name == name)
            return OpenNode::open(*node.device, node.minor, flags, caller);
    }
    return {ENOENT};
}

} // namespace devmap::ddi
