#pragma once

#include "daemon/core/units.h"
#include "daemon/fiber/scheduler.h"

#include <csetjmp>
#include <string>
#include <vector>

#include <sys/proc.h>

namespace devmap::ddi {

class DriverCall;

/// What a kernel would keep with a thread. It lasts for one outermost DriverCall.
class Thread : public kthread_t {
public:
    /// Something that must be given back before the entry point returns.
    struct LockKind {
        const char* name;
        const char* release_call;
        void (*release)(void* lock);
    };

    Thread();

    /// For the DDI function `call`. Outside a driver call, that is a fatal driver bug.
    static Thread& current(const char* call);

    void took(void* lock, const LockKind& kind);
    /// Returns whether it was held.
    bool gave_up(const void* lock);
    bool holds(const void* lock) const;
    /// Drops the record of any lock in memory that is going away. Returns whether there was one.
    bool forget_locks_in(const void* start, std::size_t size);
    bool blocks_others() const;

    /// Reports each lock that is still held as a bug, and releases it.
    void release_all();

    /// Says that this thread is about to sleep until `*holder` lets go of something. If that thread
    /// in turn waits for this one, it is a fatal bug in `call`.
    void will_wait_for(kthread_t* const* holder, const char* call);
    void stop_waiting() { awaited_ = nullptr; }

    /// Accounts for time spent polling, and lets other fibers run when it adds up. They may be what
    /// the driver is polling for.
    void count_spin(Duration time);

    // For threads from thread_create.

    /// Says where `exit` jumps to, which it can only from `call` itself.
    void set_exit(const DriverCall& call, std::jmp_buf& target);
    [[noreturn]] void exit();
    /// Wakes the thread, and has it end before it runs any more driver code.
    void condemn();
    /// For where the thread has slept, and nothing on its stack needs to be destroyed.
    void end_if_condemned();

    /// Set by `sleep_on`.
    fiber::WaitQueue* asleep_in = nullptr;

    /// CE_CONT text that has had no newline yet.
    std::string unfinished_line;

private:
    struct Held {
        void* lock;
        const LockKind* kind;
        const char* entry_point;
    };

    std::vector<Held> held_;
    kthread_t* const* awaited_ = nullptr;
    Duration spun_{};
    const DriverCall* exiting_call_ = nullptr;
    std::jmp_buf* exit_target_ = nullptr;
    bool is_condemned_ = false;
};

/// How long a thread may poll before the others get a turn.
constexpr Duration max_spin = std::chrono::milliseconds(1);

} // namespace devmap::ddi
