#include "daemon/ddi/services/callback.h"

#include "daemon/ddi/services/services.h"
#include "daemon/ddi/services/thread.h"

namespace devmap::ddi {
namespace {

constexpr std::chrono::milliseconds retry_interval{10};

/// Most callbacks end at once, so starting a few at a time lets the next ones reuse their stacks.
constexpr unsigned max_starts_at_once = 32;

bool try_spawn(fiber::Task task) {
    try {
        fiber::Scheduler::current().spawn(std::move(task));
        return true;
    } catch (const std::bad_alloc&) {
        return false;
    }
}

} // namespace

void Timetable::start_watching() {
    changed_.notify_one();
    if (std::exchange(is_watched_, true))
        return;
    while (!try_spawn([this] { watch(); }))
        fiber::sleep_for(retry_interval);
}

void Timetable::watch() {
    for (unsigned count = 0; !entries_.empty();) {
        const auto& [due, callback] = *entries_.begin();
        if (due > Clock::now()) {
            changed_.wait(due);
        } else if (try_spawn([started = callback] { started->run_if_due(); })) {
            callback->entry_.reset();
            entries_.erase(entries_.begin());
            if (++count % max_starts_at_once == 0)
                fiber::yield();
        } else {
            fiber::sleep_for(retry_interval);
        }
    }
    is_watched_ = false;
}

Callback::Callback(Origin origin, const char* name, std::function<void()> body)
    : origin_{origin.driver, origin.device, name}, body_(std::move(body)) {}

void Callback::schedule(Instant when) {
    if (is_pending())
        return;
    Timetable& timetable = services().timetable;
    entry_ = timetable.entries_.emplace(when, shared_from_this());
    due_ = when;
    timetable.start_watching();
}

void Callback::cancel(const char* call) {
    const std::shared_ptr<Callback> alive = shared_from_this();
    Thread& thread = Thread::current(call);
    unschedule();
    while (runner_ != nullptr && runner_ != &thread) {
        ++cancellers_;
        thread.will_wait_for(&runner_, call);
        finished_.wait();
        thread.stop_waiting();
        --cancellers_;
        unschedule();
    }
}

void Callback::unschedule() {
    due_ = fiber::never;
    if (!entry_)
        return;
    Timetable& timetable = services().timetable;
    timetable.entries_.erase(*std::exchange(entry_, std::nullopt));
    timetable.changed_.notify_one();
}

void Callback::run_if_due() {
    // Whoever finds it running leaves the next run to the fiber that runs it.
    while (runner_ == nullptr && cancellers_ == 0 && due_ <= Clock::now()) {
        unschedule();
        {
            const DriverCall call(origin_);
            runner_ = &call.thread();
            body_();
            runner_ = nullptr;
        }
        finished_.notify_all();
        if (is_pending())
            fiber::yield();
    }
}

} // namespace devmap::ddi
