// Driver code that runs later, for no client: time-outs, interrupt handlers and queued tasks.
#pragma once

#include "daemon/ddi/caller.h"
#include "daemon/fiber/scheduler.h"

#include <map>

struct _kthread;

namespace devmap::ddi {

class Callback;

/// Starts each Callback at its time. One fiber watches the clock for all that are waiting.
class Timetable {
private:
    friend class Callback;
    using Entries = std::multimap<Instant, std::shared_ptr<Callback>>;

    void start_watching();
    void watch();

    Entries entries_;
    fiber::WaitQueue changed_;
    bool is_watched_ = false;
};

/// Runs on a fiber of its own, may sleep, and never runs twice at once. Make it with make_shared.
class Callback : public std::enable_shared_from_this<Callback> {
public:
    /// The body runs for `origin`'s driver and device, as the entry point called `name`.
    Callback(Origin origin, const char* name, std::function<void()> body);

    /// Does nothing if a run is pending already.
    void schedule(Instant when = {});
    /// Drops the pending run, and waits for one that has begun unless called from it.
    void cancel(const char* call);

    bool is_pending() const { return due_ != fiber::never; }
    bool is_running() const { return runner_ != nullptr; }
    Instant due() const { return due_; }

private:
    friend class Timetable;
    void unschedule();
    void run_if_due();

    Origin origin_;
    std::function<void()> body_;
    Instant due_ = fiber::never;
    std::optional<Timetable::Entries::iterator> entry_;
    _kthread* runner_ = nullptr;
    fiber::WaitQueue finished_;
    int cancellers_ = 0; ///< No run starts while one of them has yet to wake.
};

} // namespace devmap::ddi
