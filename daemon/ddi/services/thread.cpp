#include "daemon/ddi/services/thread.h"

#include "daemon/ddi/bug.h"
#include "daemon/ddi/services/services.h"

namespace devmap::ddi {

Thread::Thread() : kthread_t{.t_did = ++services().last_thread_id} {}

Thread& Thread::current(const char* call) {
    return DriverCall::required(call).thread();
}

void Thread::took(void* lock, const LockKind& kind) {
    held_.push_back({lock, &kind, DriverCall::current()->origin().entry_point});
}

bool Thread::gave_up(const void* lock) {
    const auto found = std::find_if(held_.rbegin(), held_.rend(),
                                    [lock](const Held& held) { return held.lock == lock; });
    if (found == held_.rend())
        return false;
    held_.erase(std::next(found).base());
    return true;
}

bool Thread::holds(const void* lock) const {
    return std::any_of(held_.begin(), held_.end(),
                       [lock](const Held& held) { return held.lock == lock; });
}

bool Thread::forget_locks_in(const void* start, std::size_t size) {
    return std::erase_if(held_, [&](const Held& held) {
               return std::uintptr_t(held.lock) - std::uintptr_t(start) < size;
           }) != 0;
}

bool Thread::blocks_others() const {
    return std::any_of(held_.begin(), held_.end(), [](const Held& held) {
        return services().sleepers.first(held.lock) != nullptr;
    });
}

void Thread::release_all() {
    while (!held_.empty()) {
        const Held last = held_.back();
        report_bug(last.kind->release_call, "never called: {} returned holding {}",
                   last.entry_point, last.kind->name);
        last.kind->release(last.lock);
    }
}

void Thread::will_wait_for(kthread_t* const* holder, const char* call) {
    // This loop ends, since a thread that would have closed a cycle of waits was stopped here.
    for (kthread_t* const* link = holder; link != nullptr && *link != nullptr;
         link = static_cast<Thread*>(*link)->awaited_) {
        if (*link == this)
            fatal_bug(call, "deadlock: what this call waits for is itself waiting for the caller");
    }
    awaited_ = holder;
}

void Thread::count_spin(Duration time) {
    spun_ += time;
    if (spun_ >= max_spin) {
        spun_ = {};
        fiber::yield();
        end_if_condemned();
    }
}

void Thread::set_exit(const DriverCall& call, std::jmp_buf& target) {
    exiting_call_ = &call;
    exit_target_ = &target;
}

void Thread::exit() {
    if (DriverCall::current() != exiting_call_)
        fatal_bug("thread_exit", "the caller is not a thread from thread_create");
    std::longjmp(*exit_target_, 1); // NOLINT(cert-err52-cpp)
}

void Thread::condemn() {
    is_condemned_ = true;
    if (asleep_in != nullptr)
        asleep_in->notify_all();
}

void Thread::end_if_condemned() {
    if (!is_condemned_ || DriverCall::current() != exiting_call_)
        return;
    // Its driver has been unloaded, and may have freed the locks.
    held_.clear();
    services().sleepers.forget(*this);
    exit();
}

} // namespace devmap::ddi
