#pragma once

#include "daemon/core/trace.h"
#include "daemon/ddi/caller.h"
#include "daemon/ddi/device.h"
#include "daemon/ddi/open_node.h"
#include "daemon/fiber/scheduler.h"
#include "daemon/os/bus.h"
#include "daemon/os/device_memory.h"

#include <map>
#include <string>
#include <vector>

namespace devmap::ddi {

class Mapper;
struct Services;

/// One `--driver` option. Naming a driver twice makes two instances of it.
struct DeviceSpec {
    std::string driver_path;
    std::vector<std::shared_ptr<os::DeviceMemory>> register_sets;
    std::map<std::string, std::string> properties;
    bool allows_missing = false; ///< As for Driver::load.
};

struct NodeInfo {
    std::string name;
    std::uint32_t major = 0;
    std::uint32_t minor = 0;
    Device* device = nullptr;
};

/// All the state that the DDI's C functions reach without being handed it. There is one, and
/// everything but its construction and destruction happens on fibers.
class Kernel {
public:
    Kernel(fiber::Scheduler& scheduler, os::Bus& bus);
    Kernel(const Kernel&) = delete;
    Kernel& operator=(const Kernel&) = delete;
    ~Kernel();
    static Kernel& current();

    /// Loads the driver if need be, then probes and attaches. Throws a message for the user.
    void attach(DeviceSpec spec);
    /// Detaches and unloads everything, last first, and logs what each driver leaked. It passes
    /// over a device that is still open. Call it after a failed `attach` too.
    void detach_all();

    /// Those that are attached.
    std::vector<Device*> devices() const;
    std::vector<NodeInfo> nodes() const;
    /// `flags` are open(2)'s. First waits for a close of the same node that is running.
    OpenResult open(std::string_view name, int flags, Caller caller) const;

    /// Has the event loop call a function while a descriptor is readable, for as long as the result
    /// lasts.
    std::function<std::shared_ptr<void>(int descriptor, std::function<void()>)> watch_descriptor;
    /// The devmap half of the DDI, while it exists.
    Mapper* mapper = nullptr;
    /// Null while no one is tracing.
    core::TraceSink* trace = nullptr;

    // For the DDI's own functions.

    fiber::Scheduler& scheduler() const { return scheduler_; }
    os::Bus& bus() const { return bus_; }
    Services& services() const { return *services_; }
    const std::vector<std::unique_ptr<Driver>>& drivers() const { return drivers_; }

private:
    Driver& driver_for(const DeviceSpec& spec);

    fiber::Scheduler& scheduler_;
    os::Bus& bus_;
    std::vector<std::unique_ptr<Driver>> drivers_;
    std::vector<std::unique_ptr<Device>> devices_; ///< Detached ones too: see Origin.
    std::unique_ptr<Services> services_;
};

} // namespace devmap::ddi
