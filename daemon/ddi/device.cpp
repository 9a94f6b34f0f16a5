#include "daemon/ddi/device.h"

#include "common/error.h"
#include "daemon/ddi/bug.h"
#include "daemon/ddi/device/state.h"
#include "daemon/ddi/loader/driver.h"
#include "daemon/os/log.h"

namespace devmap::ddi {

Device::Device(Driver& driver, int instance)
    : driver_(driver), instance_(instance), name_(driver.name() + std::to_string(instance)),
      state_(std::make_unique<DeviceState>()) {
    char* name = const_cast<char*>(driver.name().c_str());
    *dip() = {name, name, instance, driver.major_number(), driver.own_dev_ops(), nullptr};
    state_->device = this;
}

Device::~Device() = default;

Device* Device::from(const dev_info* dip, const char* call) {
    const auto* state = static_cast<const DeviceState*>(dip);
    if (state != nullptr && state->self == state)
        return state->device;
    report_bug(call, "{} is not a device's dev_info_t", static_cast<const void*>(dip));
    return nullptr;
}

Device* Device::attaching(const dev_info* dip, const char* call) {
    Device* device = from(dip, call);
    if (device == nullptr || !device->state().is_attached)
        return device;
    report_bug(call, "the device is attached already");
    return nullptr;
}

dev_info* Device::dip() const {
    return state_.get();
}

const std::string& Device::driver_name() const {
    return driver_.name();
}

const ::cb_ops& Device::cb_ops() const {
    return driver_.node_entries();
}

bool Device::has_devmap() const {
    return is_implemented(cb_ops().cb_devmap);
}

bool Device::has_mmap() const {
    return is_implemented(cb_ops().cb_mmap);
}

bool Device::has_segmap() const {
    return is_implemented(cb_ops().cb_segmap);
}

std::size_t Device::register_set_count() const {
    return state_->register_sets.size();
}

std::shared_ptr<os::DeviceMemory> Device::register_set(std::size_t number) const {
    return number < register_set_count() ? state_->register_sets[number] : nullptr;
}

int Device::add_register_set(const std::function<std::shared_ptr<os::DeviceMemory>()>& make) const
    try {
    state_->register_sets.push_back(make());
    return static_cast<int>(register_set_count()) - 1;
} catch (const std::exception& error) {
    log::error("{}: {}", name_, os::message_of(error));
    return -1;
}

const std::vector<File>& Device::files() const {
    return state_->files;
}

std::size_t Device::kmem_bytes() const {
    return state_->kmem_bytes;
}

std::uint64_t Device::bug_count() const {
    return state_->bugs;
}

} // namespace devmap::ddi
