// Putting one question to the daemon, from a SIGSEGV handler.
#pragma once

#include "libdevmap/client/library.h"

namespace devmap::client {

/// The pages of the mprotect engine at an address, while the table lock keeps them there.
class Asker {
public:
    /// `protection` is the one PROT_ bit that the access needs.
    Asker(std::uintptr_t address, int protection);

    /// Whether the table has the address at all.
    bool is_known() const { return region_ != nullptr; }
    /// Whether it is for the daemon to say what becomes of such an access.
    bool is_devices() const;
    bool may_trap() const { return is_devices() && region_->may_trap && region_->mapping != 0; }

    /// Lets go of the table, fills in where the question is about, and waits for the answer. It
    /// acts on a grant itself, and returns `retry` for that. While the thread sleeps it has
    /// `sleeping_mask`, and so a handler may run, and even jump out.
    wire::Answer ask(wire::Question question, SignalBits sleeping_mask);
    void leave() { table_.unlock(); }

    /// Held through each atomic instruction on a trapped page, and while a page that could be
    /// trapped is opened, which would let other threads' instructions in between. Taken before the
    /// table lock.
    static inline constinit SharedMutex atomic_lock;
    bool holds_atomic_lock = false;

private:
    std::shared_lock<SharedMutex> table_{Library::get().table_lock};
    std::uintptr_t address_;
    int protection_;
    const Region* region_;
};

} // namespace devmap::client
