#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string_view>

namespace devmap::os {

/// What answers in place of a register set's memory: a model of a device.
class Responder {
public:
    using SetInterrupt = std::function<void(unsigned line, bool is_high)>;

    virtual ~Responder() = default;
    virtual std::string_view name() const = 0;

    /// Brings it to life as part of a device. Throws a message for the user.
    virtual void plug_in(SetInterrupt set_interrupt) = 0;
    /// From then on every access is a bus error.
    virtual void unplug() = 0;

    /// Returns false for a bus error. Never sleeps.
    virtual bool transfer(std::uint64_t offset, std::span<std::byte> bytes, bool is_write) = 0;
};

} // namespace devmap::os
