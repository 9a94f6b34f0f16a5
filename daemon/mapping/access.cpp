#include "daemon/mapping/access.h"

#include "daemon/ddi/bug.h"
#include "daemon/fiber/backoff.h"
#include "daemon/mapping/check.h"
#include "daemon/mapping/traced.h"

#include <sys/ddi_impldefs.h>

namespace devmap::ddi {
namespace {

/// Installing a page allocates it, so a huge load is installed a part at a time, as it is touched.
constexpr std::uint64_t install_reach = std::uint64_t{16} * 1024 * 1024;
/// Where no driver is asked, a fault loads this much around it. A fault costs what installing some
/// hundred pages does.
constexpr std::uint64_t silent_load_reach = std::uint64_t{2} * 1024 * 1024;

/// The stretch of `size` bytes, counted from the handle's start, that holds `page`.
PageRange block_around(const Handle& handle, DeviceOffset page, std::uint64_t size) {
    return PageRange::of(handle.pages.begin + (page - handle.pages.begin) / size * size, size)
        .clipped_to(handle.pages);
}

uint_t direction_of(core::AccessKind kind) {
    if (kind == core::AccessKind::execute)
        return DEVMAP_EXEC;
    return kind == core::AccessKind::write ? DEVMAP_WRITE : DEVMAP_READ;
}

} // namespace

void Access::serve() {
    const std::shared_ptr<Handle> handle = wait_for_handle();
    Outcome outcome = handle ? decide(*handle) : Outcome::refuse;
    if (outcome == Outcome::deliver)
        outcome = deliver(handle);
    measure();
    if (gate_ != nullptr)
        gate_->finish(*this, outcome == Outcome::delivered && !is_overtaken_);

    if (handle && fault_.trap.kind != core::Trap::unknown)
        report_trap(*handle, outcome);
    if (outcome == Outcome::completed || outcome == Outcome::copied) {
        engine_->complete(fault_, outcome == Outcome::copied);
        return;
    }

    // No SIGBUS is due if the mapping has changed meanwhile, or if another fault has installed the
    // page: the thread tries again, and meets whatever is there now.
    if (outcome == Outcome::refuse && !is_overtaken_ &&
        (is_completed_ || !fiber->is_interrupted())) {
        refuse(handle.get());
        // The thread has been woken. It waits again only if it has faulted a second time.
        if (!has_absorbed_repeat_)
            return;
    }
    if (outcome != Outcome::delivered)
        engine_->retry(fault_);
}

void Access::give_up() {
    if (is_switching_)
        gate_->leave(*this, false, {});
    if (gate_ != nullptr)
        gate_->finish(*this, false);
    if (is_completed_)
        engine_->complete(fault_, false);
    else
        engine_->retry(fault_);
}

std::shared_ptr<Handle> Access::wait_for_handle() {
    for (;;) {
        const Mapping* mapping = process_->find_mapping(fault_.mapping);
        if (mapping == nullptr || mapping->engine.get() != engine_)
            return nullptr;
        auto handle = mapping->handles.at(fault_.page);
        if (!handle)
            return nullptr;
        UnloadBarrier& barrier = process_->mapper().barrier;
        if (mapping->is_about_to_cut(*handle)) {
            if (!process_->wait_for_change())
                return nullptr;
        } else if (!barrier.holds_back(*handle) || handle->valid.contains(fault_.page) ||
                   handle->callbacks().devmap_access == nullptr) {
            return handle;
        } else if (!barrier.wait(*handle, UnloadBarrier::Callback::other,
                                 fiber::Interruptible::yes)) {
            return nullptr;
        }
    }
}

Access::Outcome Access::decide(Handle& handle) {
    if (fault_.kind == core::AccessKind::write && (handle.backing.max_protection & PROT_WRITE) == 0)
        return Outcome::refuse;
    if (handle.valid.contains(fault_.page))
        return Outcome::deliver;
    if (handle.callbacks().devmap_access == nullptr) {
        if (!handle.backing.is_loadable)
            return Outcome::refuse;
        handle.valid.add(block_around(handle, fault_.page, silent_load_reach));
        return Outcome::deliver;
    }

    const int result = ask_driver(handle);
    const bool is_interrupted = result == EINTR || result == FC_MAKE_ERR(EINTR);
    // An access that has been made is not tried again, whatever the driver says afterwards.
    if (is_completed_)
        return result == 0 || is_interrupted ? Outcome::completed : Outcome::refuse;
    if (is_interrupted)
        return Outcome::retry;
    return result == 0 && was_loaded_ ? Outcome::deliver : Outcome::refuse;
}

int Access::ask_driver(Handle& handle) {
    ++process_->counts.faults;
    SwitchGate& gate = process_->mapper().gate_of(handle.device());
    ++gate.counts.faults;
    timing_ = &gate.timing;
    const Process::Use use(handle);
    const DriverCall call(handle.device(), "devmap_access", {&process_->identity()});
    const PageRange page = PageRange::of(fault_.page, os::page_size());
    const uint_t rw = direction_of(fault_.kind);
    in_driver_ = &handle;
    const int result = traced(Event::access, handle, page, rw, [&] {
        return handle.callbacks().devmap_access(handle.cookie(), handle.private_data(),
                                                static_cast<offset_t>(page.begin), page.length(),
                                                DEVMAP_ACCESS, rw);
    });
    in_driver_ = nullptr;
    if (result == 0 && !was_loaded_ && !is_completed_)
        report_bug("devmap_access", "returned 0 without loading the page at {:#x}",
                   raw(fault_.page));
    return result;
}

Access::Outcome Access::deliver(const std::shared_ptr<Handle>& handle) {
    const auto is_for_daemon = [&] {
        return handle->backing.memory->responder() != nullptr ||
               fault_.trap.kind == core::Trap::later;
    };
    if (gate_ != nullptr && !is_for_daemon())
        gate_->let_former_owner_leave();
    // Anything may have happened during a sleep, so each round looks afresh.
    for (fiber::Backoff backoff;;) {
        const auto valid = handle->valid.run_at(fault_.page);
        if (!valid || handle->cookie() == nullptr || handle->mapping->is_about_to_cut(*handle))
            return Outcome::retry;
        if (is_for_daemon())
            return complete_on_backing(*handle);

        core::Attempt attempt = core::Attempt::not_yet;
        if (handle->stale.contains(fault_.page)) {
            attempt = engine_->rebind(fault_, *handle);
            if (attempt == core::Attempt::done)
                continue;
        } else if (handle->evictions == 0) {
            const PageRange run = handle->stale.gap_around(
                fault_.page, valid->clipped_to(block_around(*handle, fault_.page, install_reach)));
            if (gate_ != nullptr)
                gate_->start_grace(*this);
            waking_ = Clock::now();
            attempt = engine_->install(fault_, handle, run);
            if (attempt == core::Attempt::done) {
                process_->on_install(*this, run);
                return Outcome::delivered;
            }
            if (gate_ != nullptr)
                gate_->suspend_grace(*this);
        }
        if (attempt == core::Attempt::failed)
            return Outcome::refuse;
        backoff.sleep();
    }
}

void Access::measure() {
    if (timing_ == nullptr)
        return;
    const Instant now = waking_ ? *waking_ : Clock::now();
    timing_->latency.add(now - start_);
    if (switch_start_) {
        gate_->counts.time_switching += now - *switch_start_;
        process_->counts.time_switching += now - *switch_start_;
    }
}

void Access::refuse(const Handle* handle) {
    ++process_->counts.failures;
    if (handle == nullptr) {
        engine_->refuse(fault_);
        return;
    }
    ++process_->mapper().gate_of(handle->device()).counts.failures;
    traced(Event::refuse, *handle, PageRange::of(fault_.page, os::page_size()), 0, [this] {
        engine_->refuse(fault_);
        return 0;
    });
}

int Access::begin_switch(Handle& handle) {
    if (is_switching_) {
        report_bug("devmap_do_ctxmgt", "called from its own callback");
        return -1;
    }
    SwitchGate& gate = process_->mapper().gate_of(handle.device());
    if (gate_ != nullptr)
        gate_->finish(*this, false);
    gate_ = &gate;
    handle.is_contested = true;
    is_switching_ = gate.enter(*this);
    // An ioctl or a time-out may have begun an unload while this access waited for its turn.
    if (is_switching_ && !process_->mapper().barrier.wait(handle, UnloadBarrier::Callback::other,
                                                          fiber::Interruptible::yes)) {
        is_switching_ = false;
        gate.leave(*this, false, {});
    }
    if (!is_switching_)
        return FC_MAKE_ERR(EINTR);
    gate.begin(*this);
    return 0;
}

void Access::end_switch(Handle& handle, int result) {
    is_switching_ = false;
    if (result == 0) {
        gate_->timing.hold = handle.hold;
        switch_start_ = gate_->timing.switch_start;
    }
    if (result == 0 && process_->mapper().options().check)
        check_sole_context(handle, fault_.page);
    gate_->leave(*this, result == 0, handle.hold);
}

void Access::on_load(const Handle& handle, PageRange pages) {
    if (&handle == in_driver_ && pages.contains(fault_.page))
        was_loaded_ = true;
}

void Access::on_install(MappingId mapping, PageRange pages) {
    if (mapping == fault_.mapping && pages.contains(fault_.page) && !fault_.trap.is_access())
        is_overtaken_ = true;
}

bool Access::absorbs(const core::Fault& other) {
    // Each trapped access counts, even if it is like the last.
    if (fault_.trap.is_access() || other.trap.is_access())
        return false;
    if (other.thread != fault_.thread || other.mapping != fault_.mapping ||
        other.page != fault_.page || other.address != fault_.address)
        return false;
    // The thread now waits for the newer answer. If it ever returns to the older, it tries again.
    if (other.ticket != fault_.ticket)
        engine_->retry(std::exchange(fault_, other));
    is_overtaken_ = false;
    has_absorbed_repeat_ = true;
    return true;
}

} // namespace devmap::ddi
