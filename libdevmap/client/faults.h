// What a thread does about a device fault on the mprotect engine, inside its SIGSEGV handler.
#pragma once

#include <csignal>

#include <ucontext.h>

namespace devmap::client {

/// Returns false if the signal is none of the device's business.
bool serve_device_fault(const siginfo_t& info, ucontext_t& context);

/// Some mappings have just been abandoned, and have left the region table.
void note_abandonment();

} // namespace devmap::client
