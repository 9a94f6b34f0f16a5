#include "daemon/mapping/switch_gate.h"

#include "daemon/mapping/traced.h"

namespace devmap::ddi {

bool SwitchGate::enter(Access& access) {
    Process& process = access.process();
    Waiter waiter(process.id(), access.fault().thread);
    queue_.enqueue(waiter);
    advance(&waiter);
    if (waiter.is_admitted)
        return true;

    const Instant start = Clock::now();
    ++counts.waits;
    ++process.counts.waits;
    while (!waiter.is_admitted && waiter.is_linked()) {
        const bool is_first = &queue_.requests().front() == &waiter;
        const Instant deadline = is_first ? prepare_first(access) : fiber::never;
        if (!is_first)
            access.engine().put_to_sleep(access.fault());
        if (waiter.sleep.wait(deadline, fiber::Interruptible::yes) == fiber::Wake::interrupted)
            core::HoldQueue::cancel(waiter);
        if (!waiter.is_admitted)
            advance(&waiter);
    }
    if (waiter.is_admitted && fiber::current_fiber()->is_interrupted()) {
        waiter.is_admitted = false;
        leave(access, false, {});
    }

    const Duration waited = Clock::now() - start;
    count_wait(process, waited);
    record({.kind = Event::wait,
            .start = start,
            .duration = waited,
            .process = process.id(),
            .thread = access.fault().thread,
            .result = waiter.is_admitted ? 0 : EINTR});
    return waiter.is_admitted;
}

void SwitchGate::begin(Access& access) {
    switcher_ = &access.process();
    timing.switching_to = switcher_->id();
    timing.switch_start = Clock::now();
}

void SwitchGate::leave(Access& access, bool has_succeeded, Duration hold) {
    Process& process = access.process();
    switcher_ = nullptr;
    timing.switching_to.reset();
    if (!has_succeeded) {
        queue_.fail();
        advance();
        return;
    }
    const Instant now = Clock::now();
    ++counts.switches;
    ++process.counts.switches;
    former_owner_ =
        owner_ != nullptr && owner_ != &process ? std::optional(owner_->id()) : std::nullopt;
    change_owner(&process, now);
    if (queue_.succeed(hold, now) && hold != Duration::zero())
        record({.kind = Event::hold,
                .start = now,
                .process = process.id(),
                .thread = access.fault().thread,
                .argument = std::chrono::nanoseconds(hold).count()});
    grace_.emplace(access.engine().watch(access.fault()), access.fault().thread,
                   process.note_switch(access.fault()), now);
    graced_access_ = &access;
    // It may have died while the callback slept.
    if (process.is_exiting())
        release(process);
    else
        advance();
}

void SwitchGate::let_former_owner_leave() {
    const auto& waiting = queue_.requests();
    // With no one else waiting, there is no reason to think that the former owner is busy.
    if (!former_owner_ || waiting.empty())
        return;
    if (leaves_to_skip_ > 0) {
        --leaves_to_skip_;
        return;
    }
    const Instant deadline = Clock::now() + std::chrono::microseconds(40);
    while (!waiting.empty() && waiting.back().process != former_owner_) {
        if (Clock::now() >= deadline) {
            // It is not busy, or it needs our processor. The next ones are likely to be the same.
            leaves_to_skip_ = 15;
            return;
        }
        fiber::yield();
    }
}

void SwitchGate::start_grace(const Access& access) {
    if (graced_access_ == &access)
        grace_->start(Clock::now());
}

void SwitchGate::suspend_grace(const Access& access) {
    if (graced_access_ == &access)
        grace_->suspend();
}

void SwitchGate::finish(const Access& access, bool has_woken_thread) {
    if (graced_access_ != &access)
        return;
    graced_access_ = nullptr;
    if (!has_woken_thread)
        end_grace();
    advance();
}

void SwitchGate::release(const Process& process) {
    queue_.release(process.id());
    if (owner_ == &process) {
        change_owner(nullptr, Clock::now());
        end_grace();
    }
    advance();
}

std::vector<ProcessId> SwitchGate::waiters() const {
    std::vector<ProcessId> all;
    for (const auto& request : queue_.requests())
        all.push_back(request.process);
    return all;
}

void SwitchGate::set_busy(Process* worker, unsigned jobs) {
    const Instant now = Clock::now();
    count_work(now);
    if (switcher_ != nullptr && worker_ != nullptr)
        count_wait(*switcher_, now - std::exchange(timing.switch_start, now));
    worker_ = worker;
    timing.job_start = now;
    counts.jobs += jobs;
    if (worker != nullptr)
        worker->counts.jobs += jobs;
}

void SwitchGate::settle_time() {
    const Instant now = Clock::now();
    change_owner(owner_, now);
    count_work(now);
}

void SwitchGate::count_wait(Process& process, Duration time) {
    counts.time_waited += time;
    process.counts.time_waited += time;
}

void SwitchGate::count_work(Instant now) {
    const Duration time = now - std::exchange(work_counted_until_, now);
    if (worker_ != nullptr) {
        counts.time_busy += time;
        worker_->counts.time_busy += time;
    }
}

void SwitchGate::advance(const Waiter* running) {
    if (queue_.requests().empty())
        return;
    const Instant now = Clock::now();
    if (queue_.waits_for_grace(now) && grace_->is_over(now))
        end_grace();
    if (auto* admitted = static_cast<Waiter*>(queue_.admit(now))) {
        end_grace();
        admitted->is_admitted = true;
        admitted->sleep.notify_one();
    } else if (auto& first = static_cast<Waiter&>(queue_.requests().front()); &first != running) {
        first.sleep.notify_one(); // Its deadline may have changed.
    }
}

Instant SwitchGate::prepare_first(const Access& access) {
    const Instant now = Clock::now();
    if (queue_.waits_for_grace(now))
        return grace_->next_check();
    const std::optional<Instant> hold_end = queue_.hold_end(now);
    // With no hold left, either a switch is running, or the hold has ended since the last look.
    if (!hold_end)
        return queue_.is_switching() ? fiber::never : now;

    fiber::Poller& poller = fiber::Scheduler::current().poller();
    if (const Duration head_start = access.engine().head_start(); *hold_end - now > head_start) {
        access.engine().put_to_sleep(access.fault());
        poller.rest_until(*hold_end);
        return *hold_end - head_start;
    }
    access.engine().rouse(access.fault());
    poller.expect_event();
    return *hold_end;
}

void SwitchGate::end_grace() {
    queue_.end_grace();
    grace_.reset();
    graced_access_ = nullptr;
}

void SwitchGate::change_owner(Process* next, Instant now) {
    if (owner_ != nullptr) {
        counts.time_held += now - counted_until_;
        owner_->counts.time_held += now - counted_until_;
    }
    counted_until_ = now;
    if (next == owner_)
        return;
    if (owner_ != nullptr)
        record({.kind = Event::own,
                .start = owned_since_,
                .duration = now - owned_since_,
                .process = owner_->id()});
    owner_ = next;
    owned_since_ = now;
}

void SwitchGate::record(core::TraceEvent event) const {
    if (mapper_.trace() != nullptr) {
        event.device = device_.name();
        mapper_.trace()->record(event);
    }
}

} // namespace devmap::ddi
