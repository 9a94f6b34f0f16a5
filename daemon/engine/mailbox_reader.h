#pragma once

#include "libdevmap/wire/mailbox.h"

#include <optional>

namespace devmap::engine {

/// The daemon's side of wire/mailbox.h. Whatever the client writes there, each call takes a bounded
/// time, touches nothing outside the mailbox, and returns only what is safe to compute with.
class MailboxReader {
public:
    explicit MailboxReader(wire::Mailbox& shared) : shared_(shared) {}

    struct Letter {
        wire::Ticket ticket;
        wire::Question question;
    };
    /// The oldest question that has not been taken. One that makes no sense is refused, and counts
    /// as none; `has_mail` says whether to look again.
    std::optional<Letter> take_letter();
    std::optional<wire::Done> take_done();
    bool has_mail() const;

    /// The client need not ring from now on.
    void attend();
    /// Returns false, and goes on attending, if there is mail.
    bool leave();

    // These do nothing for a ticket that has been answered.

    void answer(wire::Ticket ticket, const wire::Answer& answer);
    /// Has the thread sleep, or poll again.
    void put_to_sleep(wire::Ticket ticket);
    void rouse(wire::Ticket ticket);

    /// Whether the thread is done with the slot.
    bool is_collected(wire::Ticket ticket) const;
    bool has_file(std::uint64_t file) const;

private:
    wire::Slot& slot_of(wire::Ticket ticket) const { return shared_.slots.at(ticket.slot - 1); }
    void note_processor();
    bool is_pending(wire::Ticket ticket) const;
    void wake_to(wire::Ticket ticket, wire::Slot::Stage stage);

    wire::Mailbox& shared_;
    /// Slots, the newest first. It is left uninitialised, so that most of it takes no memory.
    std::array<std::uint16_t, wire::Mailbox::slot_count> unread_;
    std::size_t unread_count_ = 0;
};

} // namespace devmap::engine
