// Who a driver is working for. In a kernel that is the current thread; here it hangs on the fiber.
#pragma once

#include "daemon/core/units.h"

#include <functional>
#include <memory>
#include <optional>
#include <span>

#include <sys/types.h>

struct as;
struct cred;
struct proc;

namespace devmap::ddi {

class Device;
class Driver;
class Thread;

/// A client as drivers know it: `curproc`, its address space and its credentials. A copy is the
/// same identity, and keeps those structures alive.
class Identity {
public:
    Identity(ProcessId id, pid_t pid, uid_t uid, gid_t gid);

    /// Looks among all that exist, so that a driver's stale pointer is never followed.
    static std::optional<Identity> find(const std::function<bool(const Identity&)>& matches);

    ProcessId id() const;
    pid_t pid() const;
    /// A forked child has its identity in devmap_dup, before it has a pid.
    void set_pid(pid_t pid);
    /// When the pid was known to be this process's, since the machine booted.
    Duration pid_known_at() const;
    uid_t uid() const;
    gid_t gid() const;

    ::proc* process() const;
    ::as* address_space() const;
    ::cred* credentials() const;

private:
    struct Record;
    explicit Identity(std::shared_ptr<Record> record) : record_(std::move(record)) {}

    std::shared_ptr<Record> record_;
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

/// Which driver code did something. Both objects last as long as the Kernel.
struct Origin {
    Driver* driver = nullptr;
    Device* device = nullptr;          ///< Null in _init and _fini.
    const char* entry_point = nullptr; ///< A literal.
};

/// Stands on the fiber's stack while driver code runs. These nest. If the outermost ends with a
/// lock still held, it reports a driver bug and releases the lock.
class DriverCall {
public:
    DriverCall(Device& device, const char* entry_point, Caller caller);
    explicit DriverCall(Origin origin, Caller caller = {});
    /// The outermost call of a thread that was made before its fiber.
    DriverCall(Origin origin, Thread& thread);
    DriverCall(const DriverCall&) = delete;
    DriverCall& operator=(const DriverCall&) = delete;
    ~DriverCall();

    /// The innermost one on this fiber, or null.
    static DriverCall* current();
    /// As `current`, for the DDI function `call`. If there is none, that is a fatal driver bug.
    static DriverCall& required(const char* call);

    Device* device() const { return origin_.device; }
    const Origin& origin() const { return origin_; }
    const Caller& caller() const { return caller_; }
    /// Shared by all the calls that are nested on this fiber.
    Thread& thread() const { return *thread_; }
    /// Whether another fiber is waiting for a mutex or rwlock that this fiber holds.
    bool blocks_others() const;

private:
    Origin origin_;
    Caller caller_;
    DriverCall* outer_;
    std::unique_ptr<Thread> own_thread_; ///< In the outermost call.
    Thread* thread_;
};

} // namespace devmap::ddi
