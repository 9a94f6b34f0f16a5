#pragma once

#include "daemon/os/device_file.h"

#include <memory>

namespace devmap::os {

/// The interrupt of a UIO node.
///
/// Most of the kernel's UIO drivers cannot tell the device to stop interrupting, so they mask its
/// line at each interrupt, until they are asked to unmask it. The others deal with the cause.
class UioInterrupt {
public:
    /// Null if the file is no UIO node, or has no interrupt. Changes nothing in the device.
    static std::unique_ptr<UioInterrupt> of(const DeviceFile& file);

    /// Whether the line is masked at each interrupt. To find that out may unmask it.
    bool has_level();
    /// Readable after an interrupt.
    int descriptor() const { return node_.get(); }

    /// Returns 0 if there has been an interrupt since the last call, EAGAIN if not, or else why the
    /// node cannot be read.
    int take() const;
    /// Throws a message for the user.
    void unmask();

private:
    enum class Control { unknown, none, by_write, by_configuration };

    /// Returns 0 or an errno.
    int write_one() const;

    Descriptor node_;
    std::string path_;
    Control control_ = Control::unknown;
    std::string configuration_path_;
    Descriptor configuration_;
};

} // namespace devmap::os
