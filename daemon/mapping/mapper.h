#pragma once

#include "daemon/core/trace.h"
#include "daemon/ddi/kernel.h"
#include "daemon/mapping/cookie_pool.h"
#include "daemon/mapping/mapping.h"
#include "daemon/mapping/switch_gate.h"
#include "daemon/mapping/umem.h"
#include "daemon/mapping/unload_barrier.h"

namespace devmap::ddi {

class MapCall;

/// The DDI's unit of time: hz is 1000.
using Ticks = std::chrono::milliseconds;

/// The devmap half of the DDI: what its C functions need in order to get from a cookie to the rest.
class Mapper {
public:
    struct Options {
        bool check = false;           ///< Look for two contexts on one page after every switch.
        std::size_t max_mappings = 0; ///< For each process.
        std::size_t max_faults = 0;   ///< Pending, for each process.
    };

    Mapper(Kernel& kernel, Options options);
    Mapper(const Mapper&) = delete;
    Mapper& operator=(const Mapper&) = delete;
    ~Mapper();
    static Mapper& current() { return *Kernel::current().mapper; }

    const Options& options() const { return options_; }
    /// Null while no one is tracing.
    core::TraceSink* trace() const { return kernel_.trace; }

    /// Null, after reporting a bug in `call`, if the cookie is no live handle's.
    Handle* handle_of(void* cookie, const char* call) const;
    const std::unordered_map<void*, Handle*>& handles() const { return handles_; }
    /// Returns room for the handle's cookie.
    void* add_handle(Handle& handle);
    void reassign(void* cookie, Handle& handle) { handles_.at(cookie) = &handle; }
    void remove_handle(void* cookie);
    std::uint64_t next_handle_number() { return ++last_handle_number_; }

    SwitchGate& gate_of(Device& device);

    /// Null if it is no client's, or that client has exited.
    Process* process_of(const ::proc* process) const;
    void add_process(Process& process);
    void remove_process(const Process& process);

    UmemTable umem;
    UnloadBarrier barrier;
    /// The mmap that each fiber is in.
    std::unordered_map<const fiber::Fiber*, MapCall*> map_calls;
    std::size_t pending_faults = 0;
    /// What check mode has found.
    std::uint64_t violations = 0;

private:
    Kernel& kernel_;
    Options options_;
    CookiePool cookies_;
    std::unordered_map<void*, Handle*> handles_;
    std::unordered_map<const ::proc*, Process*> processes_;
    std::uint64_t last_handle_number_ = 0;
    std::unordered_map<const Device*, SwitchGate> gates_;
};

} // namespace devmap::ddi
