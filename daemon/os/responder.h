#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string_view>

namespace devmap::os {

/// What answers in place of a register set's memory: a model of a device.
class Responder {
public:
    /// What it can do to the rest of the machine.
    struct Wires {
        std::function<void(unsigned line, bool is_high)> set_interrupt;
        /// Returns false if the access is not allowed.
        std::function<bool(std::uint64_t bus_address, std::span<std::byte> bytes, bool is_write)>
            dma;
    };

    virtual ~Responder() = default;
    /// Empty for PCI configuration space, which is no model.
    virtual std::string_view name() const = 0;

    /// Brings it to life as part of a device. Throws a message for the user.
    virtual void plug_in(Wires wires) = 0;
    /// From then on every access is a bus error.
    virtual void unplug() = 0;

    /// Returns false for a bus error. Never sleeps.
    virtual bool transfer(std::uint64_t offset, std::span<std::byte> bytes, bool is_write) = 0;
};

} // namespace devmap::os
