#pragma once

#include "daemon/os/device_memory.h"

namespace devmap::model {

/// The register set of a new instance of the model in this file: see <devmap/device_model.h>.
/// Throws a message for the user.
std::shared_ptr<os::DeviceMemory> load(const std::string& path);

} // namespace devmap::model
