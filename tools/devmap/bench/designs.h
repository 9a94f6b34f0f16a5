// Ways to give each of several processes a page of registers: devmap's, and its rivals'.
#pragma once

#include "tools/devmap/bench/device.h"

#include <memory>

#include <pthread.h>

namespace devmap::tools::bench {

/// Made before the clients are forked. Each of them then joins its own copy.
///
/// Clients must take strict turns, by seat. That lets the rivals' servers sleep in a plain read on
/// the next client's descriptor, which is quicker than any real server could be.
class Design {
public:
    virtual ~Design() = default;

    virtual void join(int seat) = 0;
    /// Stores `stamp` in this client's context, and returns the stamp before, which was one less.
    virtual Word access(Word stamp) = 0;
    /// Called after each access, off the clock.
    virtual void tidy() {}
};

/// What Design::access does once the registers are in reach. The store comes first, and so is the
/// access that faults.
inline Word stamp_registers(volatile Word* registers, Word stamp) {
    registers[stamp % 2] = stamp;
    return registers[(stamp + 1) % 2];
}

std::unique_ptr<Design> through_devmap(const PrivateDaemon& daemon);
/// The floor: a minor fault that a sleeping process answers. Nothing is revoked, saved or restored.
std::unique_ptr<Design> bare_userfaultfd(int seats);
/// The textbook: a SIGSEGV handler asks a server, which has a thread in the owner call mprotect.
std::unique_ptr<Design> segv_and_mprotect(int seats);
/// Every access is a message to a server, and its answer.
std::unique_ptr<Design> socket_per_access(int seats);
/// Every access takes the lock of a LockedDevice.
std::unique_ptr<Design> mutex_per_access(int seats);

/// Why userfaultfd cannot be used here, or "" if it can.
std::string userfaultfd_obstacle();

/// Shared registers, and a saved context for each seat.
class SavedContexts {
public:
    explicit SavedContexts(int seats) : pages_((seats + 1) * os::page_size()) {}

    volatile Word* registers() const { return pages_.as<volatile Word>(); }
    /// -1 at first.
    int owner() const { return state_->owner; }
    /// Saves and restores, unless `seat` is the owner already.
    void switch_to(int seat) const;

private:
    struct State {
        int owner = -1;
    };
    PlainMapping pages_;
    Shared<State> state_;
};

/// Sharing by agreement: a process-shared mutex, with save and restore by hand.
class LockedDevice {
public:
    explicit LockedDevice(int seats);

    /// Returns the registers, with the context of `seat` in them.
    volatile Word* lock(int seat) const;
    void unlock() const { ::pthread_mutex_unlock(mutex_.get()); }

private:
    SavedContexts contexts_;
    Shared<pthread_mutex_t> mutex_;
};

} // namespace devmap::tools::bench
