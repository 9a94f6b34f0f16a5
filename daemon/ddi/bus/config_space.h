// A PCI device's configuration space: simulated, or a real device's through sysfs.
#pragma once

#include "daemon/os/device_memory.h"

#include <array>
#include <atomic>
#include <vector>

namespace devmap::ddi {

/// A base address register that is in use.
struct Bar {
    unsigned number = 0;
    std::uint64_t address = 0, size = 0;
};

struct PciIdentity {
    std::uint16_t vendor = 0, device = 0;
    std::uint16_t subsystem_vendor = 0, subsystem = 0;
    std::uint8_t revision = 0;
    std::uint32_t class_code = 0;
};

class ConfigSpace : public os::Responder {
public:
    std::string_view name() const override { return {}; }
    void plug_in(Wires /*wires*/) override {}
    void unplug() override {}

    virtual std::size_t size() const = 0;
    PciIdentity identity();
};

/// An endpoint with 32-bit memory BARs, and the capabilities of power management and MSI.
class SimulatedConfigSpace final : public ConfigSpace {
public:
    SimulatedConfigSpace(const PciIdentity& identity, const std::vector<Bar>& bars,
                         unsigned vectors);

    std::size_t size() const override { return bytes_.size(); }
    bool transfer(std::uint64_t offset, std::span<std::byte> bytes, bool is_write) override;

    /// Safe on a model's thread.
    bool is_bus_master() const { return is_bus_master_; }
    void set_msi_enabled(bool is_enabled);

private:
    void define(std::size_t offset, std::size_t width, std::uint32_t value,
                std::uint32_t writable = 0);

    std::array<std::byte, 256> bytes_{}, writable_{};
    std::atomic<bool> is_bus_master_ = true;
};

class RealConfigSpace final : public ConfigSpace {
public:
    /// Null unless the file is a PCI device's `resourceN` or UIO node.
    static std::shared_ptr<RealConfigSpace> behind(const os::DeviceFile& file);

    std::size_t size() const override { return size_; }
    bool transfer(std::uint64_t offset, std::span<std::byte> bytes, bool is_write) override;

    /// Nothing if the file is none of this device's BARs.
    std::optional<Bar> bar_of(const os::DeviceFile& file) const;
    /// Its bus, device and function, as a `reg` property has them.
    std::uint32_t place() const;

private:
    std::string directory_;
    os::Descriptor file_;
    std::size_t size_ = 0;
};

} // namespace devmap::ddi
