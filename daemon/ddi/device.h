#pragma once

#include "daemon/os/device_memory.h"

#include <string>
#include <variant>
#include <vector>

struct cb_ops;
struct dev_info;

namespace devmap::ddi {

class Driver;
struct DeviceState;

/// One installed kstat, as it was when read.
struct Kstat {
    struct Value {
        std::string name;
        std::variant<std::int64_t, std::uint64_t, std::string> value;
    };
    std::string name;
    std::vector<Value> values;
};

/// What devmap_add_file was given. <devmap/files.h> says what the members mean.
struct File {
    std::string path;
    mode_t mode = 0;
    std::optional<std::string> text{};
    std::uint32_t minor_number = 0;
    std::uint32_t shown_major = 0;
    std::uint32_t shown_minor = 0;
    std::uint64_t size = 0;

    /// Whether a path fits the list that the preload library reads.
    static bool can_be_shown(std::string_view path) {
        return !path.empty() && path.size() <= 255 && path.find_first_of("\t\n") == path.npos;
    }
};

/// One instance of a driver.
class Device {
public:
    Device(Driver& driver, int instance);
    Device(const Device&) = delete;
    Device& operator=(const Device&) = delete;
    ~Device();

    /// Null, after reporting a bug in `call`, if `dip` is no device's. Safe on a model's thread.
    static Device* from(const dev_info* dip, const char* call);
    /// The same, but a device that is attached already is a bug too.
    static Device* attaching(const dev_info* dip, const char* call);
    dev_info* dip() const;

    /// "fbsim0".
    const std::string& name() const { return name_; }
    const std::string& driver_name() const;
    Driver& driver() const { return driver_; }
    int instance() const { return instance_; }

    /// Call devmap, mmap and segmap only if the driver has them.
    const ::cb_ops& cb_ops() const;
    /// Whether the entry is anything but nodev or nulldev.
    bool has_devmap() const;
    bool has_mmap() const;
    bool has_segmap() const;

    std::size_t register_set_count() const;
    /// Null if there is no such set.
    std::shared_ptr<os::DeviceMemory> register_set(std::size_t number) const;

    /// Returns the new set's number, or -1 after logging what `make` threw.
    int add_register_set(const std::function<std::shared_ptr<os::DeviceMemory>()>& make) const;

    const std::vector<File>& files() const;

    /// What was allocated in calls for this device, and not yet freed.
    std::size_t kmem_bytes() const;
    /// How many driver bugs were reported in calls for this device.
    std::uint64_t bug_count() const;
    /// Runs the driver's update functions, so it needs a fiber and may sleep.
    std::vector<Kstat> kstats();

    /// For the DDI's own functions.
    DeviceState& state() const { return *state_; }

private:
    Driver& driver_;
    int instance_;
    std::string name_;
    std::unique_ptr<DeviceState> state_;
};

} // namespace devmap::ddi
