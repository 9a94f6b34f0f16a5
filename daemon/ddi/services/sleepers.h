#pragma once

#include "daemon/fiber/scheduler.h"

#include <list>
#include <unordered_map>

namespace devmap::ddi {

class Thread;

/// The threads that sleep on each lock or condition variable, by its address. Keeping them out of
/// the driver's memory is what lets a zeroed lock be valid.
class Sleepers {
public:
    struct Sleeper {
        Thread& thread;
        bool wants_exclusive = true;
        bool woken = false;
        fiber::WaitQueue queue{};
    };

    /// A wake-up counts even if the time ran out just before it, so none is ever lost.
    fiber::Wake sleep(const void* object, Sleeper& sleeper, Instant deadline,
                      fiber::Interruptible interruptible);
    /// Sleeps until woken, which makes the thread the lock's holder. Logs a wait that is very long.
    void sleep_for_lock(const void* lock, Sleeper& sleeper, const char* call);

    /// Who has slept longest, or null.
    const Sleeper* first(const void* object) const;
    /// Returns the thread, or null if none slept.
    Thread* wake_first(const void* object);
    /// Takes the thread out of whichever queue it is in, without waking it.
    void forget(const Thread& thread);

private:
    void remove(const void* object, const Sleeper& sleeper);

    std::unordered_map<const void*, std::list<Sleeper*>> queues_;
};

} // namespace devmap::ddi
