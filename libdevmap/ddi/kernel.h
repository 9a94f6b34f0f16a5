#pragma once

#include "ddi/caller.h"
#include "fiber/scheduler.h"
#include "os/bus.h"
#include "os/device_memory.h"

#include <map>
#include <string>
#include <vector>

namespace devmap::ddi {

class Mapper;
class OpenNode;

/// One `--driver` option. Naming a driver twice makes two instances of it.
struct DeviceSpec {
    std::string driver_path;
    std::vector<std::shared_ptr<os::DeviceMemory>> register_sets;
    std::map<std::string, std::string> properties;
};

struct NodeInfo {
    std::string name;
    std::uint32_t major = 0;
    std::uint32_t minor = 0;
    Device* device = nullptr;
};

struct OpenResult {
    int error = 0;
    std::shared_ptr<OpenNode> node;
};

/// All the state that the DDI's C functions reach without being handed it. There is one, and
/// everything but its construction and destruction happens on fibers.
class Kernel {
public:
    Kernel(fiber::Scheduler& scheduler, os::Bus& bus);
    ~Kernel();
    static Kernel& current();

    /// Loads the driver if need be, then probes and attaches. Throws a message for the user.
    void attach(DeviceSpec spec);
    /// Detaches and unloads everything, last first, and logs what each driver leaked.
    void detach_all();

    std::vector<Device*> devices() const;
    std::vector<NodeInfo> nodes() const;
    /// `flags` are open(2)'s. First waits for a close of the same node that is due or running.
    OpenResult open(std::string_view name, int flags, Caller caller);

    /// The devmap half of the DDI, while it exists.
    Mapper* mapper = nullptr;
};

} // namespace devmap::ddi
