// Where a device's registers lie in the file that `reg=@FILE` names.
#pragma once

#include "libdevmap/os/descriptor.h"

#include <cstdint>
#include <optional>
#include <string>

namespace devmap::os {

struct DeviceFile {
    Descriptor descriptor;
    /// What mmap wants for the first page. For a UIO node that is the map's number times the page
    /// size, and not a position.
    std::uint64_t offset = 0;
    /// Whether a later page can be mapped by adding to `offset`. On a UIO node it cannot.
    bool is_linear = true;
    /// How far into the first page the registers begin. Another device may lie before them.
    std::size_t skew = 0;
    /// Bytes from there.
    std::size_t size = 0;
    std::string path{};          ///< Empty for memory of the daemon's own.
    std::string uio_directory{}; ///< In sysfs, if it is a UIO node.
};

/// No `size` means all the rest. Throws a message that names the cause.
DeviceFile open_device_file(const std::string& path, std::uint64_t offset,
                            std::optional<std::size_t> size);

} // namespace devmap::os
