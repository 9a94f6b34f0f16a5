// The client's side of wire/mailbox.h.
#pragma once

#include "libdevmap/client/signal_mask.h"
#include "libdevmap/wire/mailbox.h"

#include <optional>

namespace devmap::client {

class Connection;

/// A mailbox is never unmapped, since threads wait in it without a lock. The next one of the same
/// connection is mapped over it.
class Mailbox {
public:
    /// One question. A signal handler may jump out while it waits, and never destroy it.
    class Letter {
    public:
        Letter(Mailbox& mailbox, wire::Slot& slot, std::uint32_t turn);
        Letter(const Letter&) = delete;
        Letter& operator=(const Letter&) = delete;
        /// The daemon takes this as the sign that the thread has run, and is about to make its
        /// access.
        ~Letter();

        /// Fills in who asks. Call with the table lock held. Returns false if the daemon cannot be
        /// reached.
        bool post(const Connection& connection, const wire::Question& question);
        /// Call with signals blocked and no lock. While the thread sleeps it has `sleeping_mask`.
        /// There is no answer if the connection has ended, or a handler has run for very long.
        std::optional<wire::Answer> await(SignalBits sleeping_mask);

    private:
        bool is_ours(std::uint32_t state) const { return wire::Slot::turn_of(state) == turn_; }
        void poll() const;

        Mailbox& mailbox_;
        wire::Slot& slot_;
        std::uint32_t turn_;
        std::uint32_t generation_;
    };

    // Call these with the table lock held exclusively.

    /// Makes the mailbox and sends it, unless that has been done. Returns 0 or an errno.
    int open(const Connection& connection);
    /// Ends every wait.
    void close();

    // Call these with the table lock held.

    bool is_open() const { return is_open_; }
    /// Returns false if no slot is free. The caller then lets go of the lock, and calls `sweep`.
    bool claim(std::optional<Letter>& letter);
    /// Returns false if the Done must go on the connection.
    bool post(const wire::Done& done);
    void announce_file(std::size_t index, std::uint64_t file);

    /// Waits for a free slot. If none comes, frees those whose threads have jumped out of the wait.
    void sweep();

private:
    wire::Mailbox* shared_ = nullptr;
    bool is_open_ = false;
    pid_t process_ = 0; ///< Children do not inherit the memory.
    std::atomic<std::uint32_t> last_turn_{0};
    std::atomic<std::size_t> slots_used_{0};
};

} // namespace devmap::client
