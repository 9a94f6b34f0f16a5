// Who a driver is working for. In a kernel that is the current thread; here it hangs on the fiber.
#pragma once

#include "core/units.h"

#include <memory>
#include <span>

#include <sys/types.h>

namespace devmap::ddi {

class Device;

/// A client as drivers know it: `curproc`, its address space and its credentials.
class Identity {
public:
    Identity(ProcessId id, pid_t pid, uid_t uid, gid_t gid);
    ~Identity();

    ProcessId id() const;
    pid_t pid() const;
    /// A forked child has its identity in devmap_dup, before it has a pid.
    void set_pid(pid_t pid);
    uid_t uid() const;
    gid_t gid() const;
};

/// The calling process's memory. Both calls sleep, and return false for a bad address.
class UserMemory {
public:
    virtual bool read(ClientAddress from, std::span<std::byte> into) = 0;
    virtual bool write(ClientAddress to, std::span<const std::byte> from) = 0;

protected:
    ~UserMemory() = default;
};

struct Caller {
    Identity* process = nullptr;  ///< Null in attach, time-outs and interrupts.
    UserMemory* memory = nullptr; ///< Only where a thread of the process waits in a call.
};

/// Stands on the fiber's stack while driver code runs. These nest.
class DriverCall {
public:
    DriverCall(Device& device, const char* entry_point, Caller caller);
    DriverCall(const DriverCall&) = delete;
    DriverCall& operator=(const DriverCall&) = delete;
    ~DriverCall();

    /// The innermost one on this fiber, or null.
    static DriverCall* current();

    Device* device() const;
    const Caller& caller() const;
    /// Whether another fiber is waiting for a mutex or rwlock that this fiber holds.
    bool blocks_others() const;
};

} // namespace devmap::ddi
