#include "daemon/engine/mprotect_engine.h"

#include "daemon/engine/backing.h"
#include "daemon/engine/eviction.h"
#include "daemon/os/log.h"

#include <sys/mman.h>

namespace devmap::engine {
namespace {

using namespace std::chrono_literals;

/// An owner that takes this long is not merely waiting for a processor.
constexpr Duration suspicious_delay = 500ms;

wire::Evict evict_order(MappingId mapping, PageRange pages) {
    return {.engine = wire::mprotect_engine, .mapping = raw(mapping), .pages = to_wire(pages)};
}

} // namespace

void MprotectEngine::on_notice(const wire::Fault& notice) {
    core::Fault fault{ThreadId{notice.thread}, MappingId{notice.mapping},
                      DeviceOffset{notice.offset}};
    if (notice.protection == PROT_WRITE)
        fault.kind = core::AccessKind::write;
    else if (notice.protection == PROT_EXEC)
        fault.kind = core::AccessKind::execute;
    listener_.on_fault(*this, fault);
}

core::Attempt MprotectEngine::install(const core::Fault& fault,
                                      const std::shared_ptr<core::Handle>& handle, PageRange run) {
    if (!link_.orders->is_connected())
        return core::Attempt::done;
    if (evictor_.is_clearing(*handle->backing.memory))
        return core::Attempt::not_yet;
    evictor_.add({shared_from_this(), fault.mapping, handle});
    handle->installed.add(run);
    const wire::Install order{raw(fault.mapping), to_wire(run), raw(fault.thread), raw(fault.page)};
    const auto& memory = handle->backing.memory;
    const std::uint64_t lead = handle->memory_offset(run.begin);
    if (uses_windows(link_, *memory)) {
        link_.orders->send(
            wire::Expose{order, memory->file().offset, lead, memory->file().is_linear}, memory);
        return core::Attempt::done;
    }
    // A page that the client's own fault allocated might be a large one, which no punch can split.
    if (memory->is_watchable() && evictor_.works())
        memory->populate({lead, run.length()});
    link_.orders->send(order);
    return core::Attempt::done;
}

void MprotectEngine::evict(MappingId mapping, core::Handle& handle, PageRange pages) {
    if (const auto installed = handle.installed.hull_in(pages)) {
        const Eviction eviction(handle);
        OrderQueue::Question order(*link_.orders, evict_order(mapping, *installed));
        wait_for_owner(order);
    }
    forget(handle, pages);
}

bool MprotectEngine::try_evict(MappingId mapping, core::Handle& handle, PageRange pages,
                               Instant deadline) {
    // Orders would pile up for a client that is stopped.
    if (link_.orders->is_connected() && link_.orders->is_behind()) {
        fiber::sleep_for(100us);
        return false;
    }
    const Eviction eviction(handle);
    OrderQueue::Question order(*link_.orders, evict_order(mapping, pages));
    if (!has_evicted(order, deadline))
        return false;
    forget(handle, pages);
    return true;
}

bool MprotectEngine::has_evicted(OrderQueue::Question& order, Instant deadline) {
    const auto answer = order.answer(deadline);
    if (!answer || *answer == 0)
        return answer.has_value();
    // It cannot give up some pages, so it must give up all.
    link_.orders->disconnect();
    return link_.lease->wait_until_gone(deadline);
}

void MprotectEngine::wait_for_owner(OrderQueue::Question& order) {
    const Instant start = Clock::now();
    if (has_evicted(order, start + std::min(suspicious_delay, patience_.value_or(Duration::max()))))
        return;
    const std::string owner = link_.peer->describe();
    log::warning("{} is in the way: it uses the mprotect engine and has not given up its pages. If "
                 "it is stopped, continue it{}",
                 owner, patience_ ? "" : "; --kill-stuck-owner would end it");
    if (patience_ && !has_evicted(order, start + *patience_)) {
        if (const int error = link_.peer->kill())
            log::error("cannot kill {}: {}", owner, std::strerror(error));
        else
            log::warning("killed {}, which was in the way for too long", owner);
    }
    has_evicted(order, fiber::never);
    log::info("{} is no longer in the way", owner);
}

void MprotectEngine::forget(core::Handle& handle, PageRange pages) {
    handle.installed.remove(pages);
    if (handle.installed.empty())
        evictor_.remove(handle);
}

core::Attempt MprotectEngine::rebind(const core::Fault& fault, core::Handle& handle) {
    const PageRange pages = *handle.stale.run_at(fault.page);
    return order_rebind(link_, handle,
                        {.engine = wire::mprotect_engine, .mapping = raw(fault.mapping)}, pages);
}

void MprotectEngine::retry(const core::Fault& fault) {
    link_.orders->send(wire::Install{.thread = raw(fault.thread)});
}

void MprotectEngine::refuse(const core::Fault& fault) {
    OrderQueue::Question refusal(
        *link_.orders, wire::Refuse{.engine = wire::mprotect_engine,
                                    .thread = raw(fault.thread),
                                    .mapping = static_cast<std::uint32_t>(raw(fault.mapping)),
                                    .page = raw(fault.page)});
    if (fiber::current_fiber() != nullptr)
        refusal.answer();
}

} // namespace devmap::engine
