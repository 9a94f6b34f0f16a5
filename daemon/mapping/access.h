#pragma once

#include "daemon/core/counts.h"
#include "daemon/fiber/scheduler.h"
#include "daemon/mapping/mapping.h"

namespace devmap::ddi {

class SwitchGate;

/// One fault, from the engine's report until its thread runs again. It has a fiber to itself.
/// traps.cpp has the part for trapped accesses.
class Access {
public:
    Access(Process& process, core::Engine& engine, const core::Fault& fault)
        : process_(&process), engine_(&engine), fault_(fault) {}

    Process& process() const { return *process_; }
    core::Engine& engine() const { return *engine_; }
    const core::Fault& fault() const { return fault_; }
    /// The handle that the driver is being asked about, if any.
    const Handle* handle_in_driver() const { return in_driver_; }

    void serve();
    /// After `serve` has run out of memory: the thread faults again.
    void give_up();

    /// devmap_do_ctxmgt: waits for the device, and runs `callback`, which returns an int.
    template <typename Callback>
    int switch_context(Handle& handle, Callback callback) {
        if (const int error = begin_switch(handle))
            return error;
        const int result = callback();
        end_switch(handle, result);
        return result;
    }

    bool is_switching() const { return is_switching_; }

    bool is_write() const { return fault_.kind == core::AccessKind::write; }
    /// devmap_trap_complete.
    void complete(std::span<const std::byte> loaded);
    bool is_completed() const { return is_completed_; }

    /// The driver has loaded these pages of this process.
    void on_load(const Handle& handle, PageRange pages);
    /// Another access has installed these, which may have woken this one's thread.
    void on_install(MappingId mapping, PageRange pages);
    /// Whether `other` is this fault again, after a signal or a stray wake-up.
    bool absorbs(const core::Fault& other);

    fiber::Fiber* fiber = nullptr;

private:
    enum class Outcome { deliver, retry, refuse, delivered, completed, copied };

    std::shared_ptr<Handle> wait_for_handle();
    Outcome decide(Handle& handle);
    int ask_driver(Handle& handle);
    Outcome deliver(const std::shared_ptr<Handle>& handle);
    /// Makes the access on a valid page that is not to be installed.
    Outcome complete_on_backing(const Handle& handle);
    void report_trap(const Handle& handle, Outcome outcome) const;
    void measure();
    void refuse(const Handle* handle);
    int begin_switch(Handle& handle);
    void end_switch(Handle& handle, int result);

    Process* process_;
    core::Engine* engine_;
    core::Fault fault_;
    const Handle* in_driver_ = nullptr;
    SwitchGate* gate_ = nullptr;
    core::Timing* timing_ = nullptr; ///< The device's, once its driver has been asked.
    Instant start_ = Clock::now();
    std::optional<Instant> switch_start_;
    /// When the thread is woken. The clock is read just before, since the woken thread may take our
    /// processor for a whole time slice.
    std::optional<Instant> waking_;
    bool is_switching_ = false;
    bool was_loaded_ = false;
    bool is_completed_ = false;
    bool is_overtaken_ = false;
    bool has_absorbed_repeat_ = false;
};

} // namespace devmap::ddi
