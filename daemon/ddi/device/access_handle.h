#pragma once

#include "daemon/ddi/device/state.h"
#include "daemon/ddi/services/resources.h"

namespace devmap::ddi {

/// What is behind a ddi_acc_handle_t: some registers, configuration space or memory for DMA.
struct AccessHandle : Resource {
    static constexpr const char* noun = "an access handle";

    AccessHandle(const char* made_by, Device& device, std::span<std::byte> bytes,
                 const ddi_device_acc_attr_t* attributes);
    void stop() override;

    /// Hands it to the Resources.
    static ddi_acc_handle_t publish(std::unique_ptr<AccessHandle> made);

    std::unique_ptr<ddi_acc_handle> handle;
};

} // namespace devmap::ddi
