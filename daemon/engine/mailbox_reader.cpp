#include "daemon/engine/mailbox_reader.h"

#include "libdevmap/wire/codec.h"

#include <algorithm>
#include <bit>

#include <linux/futex.h>
#include <sched.h>
#include <sys/mman.h>

namespace devmap::engine {
namespace {

using wire::Slot;

/// Keeps the compiler from reading the original again after the copy has been checked.
template <typename T>
T copy_of(const T& shared) {
    T copy = shared;
    asm volatile("" : "+m"(copy) : : "memory");
    return copy;
}

bool makes_sense(const wire::Question& question) {
    using wire::Question;
    const std::uint64_t in_page = question.offset % os::page_size();
    if (!wire::is_page_range({question.offset - in_page, os::page_size()}))
        return false;
    if (question.kind != Question::access && question.kind != Question::later_access)
        return question.kind <= Question::unservable && in_page == 0;
    return question.width - 1 < wire::max_access && in_page + question.width <= os::page_size() &&
           (question.protection == PROT_READ || question.protection == PROT_WRITE);
}

} // namespace

std::optional<MailboxReader::Letter> MailboxReader::take_letter() {
    if (unread_count_ == 0 && shared_.newest.load(std::memory_order_relaxed) != 0) {
        for (std::uint32_t slot = shared_.newest.exchange(0);
             slot - 1 < wire::Mailbox::slot_count && unread_count_ < unread_.size();
             slot = copy_of(slot_of({slot}).older))
            unread_.at(unread_count_++) = static_cast<std::uint16_t>(slot);
    }
    if (unread_count_ == 0)
        return std::nullopt;
    const std::uint32_t number = unread_.at(--unread_count_);
    const Slot& slot = slot_of({number});
    const Letter letter{{number, Slot::turn_of(slot.state)}, copy_of(slot.question)};
    if (!is_pending(letter.ticket))
        return std::nullopt;
    if (makes_sense(letter.question))
        return letter;
    answer(letter.ticket, {wire::Answer::refused});
    return std::nullopt;
}

std::optional<wire::Done> MailboxReader::take_done() {
    const std::uint64_t word =
        shared_.done.load(std::memory_order_relaxed) != 0 ? shared_.done.exchange(0) : 0;
    return word != 0 ? std::optional(std::bit_cast<wire::Done>(word)) : std::nullopt;
}

bool MailboxReader::has_mail() const {
    return unread_count_ != 0 || shared_.newest != 0 || shared_.done != 0;
}

void MailboxReader::attend() {
    note_processor();
    shared_.is_attended = 1;
}

bool MailboxReader::leave() {
    // The client posts and then looks at this word. We clear it and then look for posts.
    shared_.is_attended = 0;
    if (!has_mail())
        return true;
    attend();
    return false;
}

void MailboxReader::answer(wire::Ticket ticket, const wire::Answer& answer) {
    if (!is_pending(ticket))
        return;
    slot_of(ticket).answer = answer;
    note_processor();
    wake_to(ticket, Slot::answered);
}

void MailboxReader::put_to_sleep(wire::Ticket ticket) {
    std::uint32_t polling = ticket.turn | Slot::asked;
    slot_of(ticket).state.compare_exchange_strong(polling, ticket.turn | Slot::queued);
}

void MailboxReader::rouse(wire::Ticket ticket) {
    note_processor();
    if (is_pending(ticket))
        wake_to(ticket, Slot::asked);
}

bool MailboxReader::is_collected(wire::Ticket ticket) const {
    return Slot::turn_of(slot_of(ticket).state) != ticket.turn;
}

bool MailboxReader::has_file(std::uint64_t file) const {
    return std::find(shared_.files.begin(), shared_.files.end(), file) != shared_.files.end();
}

void MailboxReader::note_processor() {
    // A store takes the cache line away from the client, so there is none without need.
    if (const int processor = ::sched_getcpu(); shared_.daemons_processor != processor)
        shared_.daemons_processor = processor;
}

bool MailboxReader::is_pending(wire::Ticket ticket) const {
    const std::uint32_t state = slot_of(ticket).state & ~Slot::sleeping;
    return state == (ticket.turn | Slot::asked) || state == (ticket.turn | Slot::queued);
}

void MailboxReader::wake_to(wire::Ticket ticket, Slot::Stage stage) {
    std::atomic<std::uint32_t>& state = slot_of(ticket).state;
    if ((state.exchange(ticket.turn | stage) & Slot::sleeping) != 0)
        os::system_call(SYS_futex, &state, FUTEX_WAKE, 1);
}

} // namespace devmap::engine
