#pragma once

#include "daemon/ddi/bus/wiring.h"
#include "daemon/ddi/device.h"
#include "daemon/ddi/device/properties.h"
#include "daemon/os/uio_interrupt.h"

#include <array>
#include <atomic>
#include <deque>

#include <sys/ddi_impldefs.h>

/// What ddi_regs_map_setup gives.
struct ddi_acc_handle {
    devmap::ddi::Device* device;
    std::span<std::byte> bytes; ///< Empty once freed.
    bool swaps;
};

namespace devmap::ddi {

constexpr unsigned max_interrupts = 32;

struct Node {
    std::string name;        ///< The driver's.
    std::string public_name; ///< Differs if another device had the name first.
    minor_t number;
};

struct InterruptLine {
    std::atomic<bool> raised = false; ///< By any thread; cleared when the handler is scheduled.
    bool is_high = false;             ///< Only a `reg=model:` gives a line a level.
    bool has_model = false;
    ddi_interrupt* handler = nullptr;
    /// The real interrupt behind the line, if any. It is watched from when it is first enabled.
    std::unique_ptr<os::UioInterrupt> hardware;
    std::shared_ptr<void> hardware_watch;

    void set_level(bool high);
    /// Lets the hardware interrupt again. Returns false, after logging why, if it cannot.
    bool unmask();
};

struct PowerComponent {
    std::optional<int> level;
    std::optional<int> normal_level;
    int busy = 0;
};

/// All that the DDI keeps for one device. A `dev_info_t*` points at one.
struct DeviceState : dev_info {
    /// Lets Device::from tell a dev_info_t from other memory.
    const DeviceState* self = this;
    Device* device = nullptr;

    bool is_attached = false;
    std::vector<std::shared_ptr<os::DeviceMemory>> register_sets;
    std::optional<uint_t> lacked_register_set; ///< The last that the driver asked for in vain.
    /// Freed ones stay for a while, so that an access can check its handle with no look-up.
    std::deque<std::unique_ptr<ddi_acc_handle>> freed_access_handles;
    BusState bus;
    Properties properties;
    std::vector<Node> nodes;
    std::vector<File> files;
    std::array<InterruptLine, max_interrupts> interrupts;
    std::map<int, PowerComponent> power;

    bool is_simulated() const {
        return std::all_of(register_sets.begin(), register_sets.end(),
                           [](const auto& set) { return set->file().path.empty(); });
    }

    std::size_t open_nodes = 0;
    std::size_t kmem_bytes = 0;
    std::atomic<std::uint64_t> bugs = 0;
};

} // namespace devmap::ddi
