#pragma once

#include <functional>

namespace devmap::test {

struct Fault {
    int signal = 0; ///< SIGBUS, SIGSEGV, or 0 if there was no fault.
    void* address = nullptr;
};

/// Runs `access`, and abandons it at its first SIGBUS or SIGSEGV. The handlers stay installed, but
/// let a fault kill the process at any other time.
Fault fault_of(const std::function<void()>& access);

Fault fault_of_read(const volatile void* address);
Fault fault_of_write(volatile void* address, unsigned char value = 1);

} // namespace devmap::test
