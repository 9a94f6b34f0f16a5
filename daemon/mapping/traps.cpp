// Accesses that are completed in the daemon: by the driver, by a model, or on memory.
#include "daemon/ddi/bug.h"
#include "daemon/mapping/traced.h"
#include "daemon/os/log.h"

#include <cstring>

#include <sys/ddi_impldefs.h>

namespace devmap::ddi {
namespace {

/// The access that the driver is being asked about. Null, after reporting a bug, if there is none.
Access* access_to(devmap_cookie_t cookie, const char* call) {
    const Handle* handle = Mapper::current().handle_of(cookie, call);
    if (handle == nullptr)
        return nullptr;
    Access* access = handle->process().current_access();
    if (access == nullptr || access->handle_in_driver() != handle)
        report_bug(call, "only devmap_access may call it, for the handle that has faulted");
    else if ((handle->setup.flags & DEVMAP_ALLOW_TRAPS) == 0)
        report_bug(call, "the handle was not set up with DEVMAP_ALLOW_TRAPS");
    else if (access->is_completed())
        report_bug(call, "the access has been completed");
    else
        return access;
    return nullptr;
}

} // namespace

void Access::complete(std::span<const std::byte> loaded) {
    if (!is_write())
        std::copy_n(loaded.begin(), fault_.trap.width, fault_.trap.bytes.begin());
    is_completed_ = true;
}

Access::Outcome Access::complete_on_backing(const Handle& handle) {
    core::Trap& trap = fault_.trap;
    if (!trap.is_access())
        return Outcome::refuse;
    const os::DeviceMemory& memory = *handle.backing.memory;
    if (!memory.transfer(handle.memory_offset(trap.offset), std::span(trap.bytes).first(trap.width),
                         is_write()))
        return Outcome::refuse;
    // Reading hardware or a model again might give something else.
    return memory.is_watchable() ? Outcome::copied : Outcome::completed;
}

void Access::report_trap(const Handle& handle, Outcome outcome) const {
    const core::Trap& trap = fault_.trap;
    if (trap.kind == core::Trap::unservable && outcome == Outcome::refuse) {
        std::string code;
        for (const std::byte byte : std::span(trap.bytes).first(trap.width))
            code += fmt::format(" {:02x}", std::to_integer<unsigned>(byte));
        log::complain(fmt::format("pid {} gets SIGBUS on {} at {:#x}: the page is not loaded, and "
                                  "the instruction at {:#x} "
                                  "cannot be trapped; its bytes begin{}",
                                  process_->identity().pid(), handle.device().name(),
                                  raw(fault_.page), raw(trap.instruction), code));
    }
    core::TraceSink* trace = process_->mapper().trace();
    if (trace == nullptr || (outcome != Outcome::completed && outcome != Outcome::copied))
        return;
    core::TraceEvent event{.kind = is_write() ? Event::trap_write : Event::trap_read,
                           .start = start_,
                           .duration = Clock::now() - start_,
                           .device = handle.device().name(),
                           .process = process_->id(),
                           .thread = fault_.thread,
                           .handle = handle.number(),
                           .pages = PageRange::of(trap.offset, trap.width)};
    std::memcpy(&event.argument, trap.bytes.data(), std::min(trap.width, sizeof event.argument));
    trace->record(event);
}

extern "C" int devmap_trap_get(devmap_cookie_t handle, devmap_trap_t* trap) {
    const Access* access = access_to(handle, __func__);
    if (access == nullptr || !access->fault().trap.is_access())
        return -1;
    const core::Trap& known = access->fault().trap;
    // Where the registers begin inside a page, offsets count from the first of them.
    const std::size_t skew = access->handle_in_driver()->skew();
    if (access->handle_in_driver()->memory_offset(known.offset) < skew)
        return -1;
    *trap = {static_cast<offset_t>(raw(known.offset) - skew), static_cast<uint_t>(known.width),
             static_cast<uint_t>(access->is_write() ? DEVMAP_WRITE : DEVMAP_READ),
             raw(known.instruction)};
    std::memset(&trap->trap_data, 0, sizeof trap->trap_data);
    if (access->is_write())
        std::memcpy(trap->trap_data.bytes, known.bytes.data(), known.width);
    return 0;
}

extern "C" int devmap_trap_complete(devmap_cookie_t handle, const devmap_trap_t* trap) {
    Access* access = access_to(handle, __func__);
    if (access == nullptr || !access->fault().trap.is_access())
        return -1;
    access->complete(std::as_bytes(std::span(trap->trap_data.bytes)));
    return 0;
}

} // namespace devmap::ddi
