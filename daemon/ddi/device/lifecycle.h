#pragma once

namespace devmap::ddi {

class Device;

/// Runs identify, probe and attach. Throws a message for the user.
void attach_device(Device& device);

/// Runs detach unless the device is open. Either way its models and interrupts are stopped.
void detach_device(Device& device);

} // namespace devmap::ddi
