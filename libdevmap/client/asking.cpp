#include "libdevmap/client/asking.h"

#include "libdevmap/client/engine.h"
#include "libdevmap/trap/execute.h"

#include <sys/mman.h>

namespace devmap::client {

Asker::Asker(std::uintptr_t address, int protection)
    : address_(address), protection_(protection), region_(Library::get().regions().find(address)) {}

bool Asker::is_devices() const {
    // As in the page tables, a page that can be written can be read.
    const int enough = protection_ == PROT_READ ? PROT_READ | PROT_WRITE : protection_;
    return is_known() && region_->engine == &mprotect_engine() &&
           (region_->protection & enough) != 0;
}

wire::Answer Asker::ask(wire::Question question, SignalBits sleeping_mask) {
    using wire::Answer;
    Connection& connection = *region_->connection;
    const bool needs_atomic_lock = region_->may_trap && !holds_atomic_lock;
    question.protection = static_cast<std::uint32_t>(protection_);
    question.mapping = region_->mapping;
    question.offset = region_->offset + (address_ - region_->addresses.begin);
    if (question.width == 0)
        question.offset -= question.offset % os::page_size();

    std::optional<Mailbox::Letter> letter;
    const bool can_ask = region_->mapping != 0 && connection.mailbox.is_open();
    const bool is_asked =
        can_ask && connection.mailbox.claim(letter) && letter->post(connection, question);
    leave();
    if (can_ask && !letter) {
        connection.mailbox.sweep();
        return {Answer::retry};
    }
    if (!is_asked)
        return {Answer::refused};

    const std::optional<Answer> answer = letter->await(sleeping_mask);
    // An access whose answer is lost may have been made, and must not be made again.
    if (!answer)
        return {question.width != 0 ? Answer::refused : Answer::retry};
    if (answer->verdict != Answer::granted)
        return *answer;

    std::unique_lock atomics(atomic_lock, std::defer_lock);
    if (needs_atomic_lock)
        atomics.lock();
    trap::disturb_exclusives();
    const std::shared_lock table(Library::get().table_lock);
    const int error = act_on_grant(connection, question.mapping, answer->grant);
    if (error != 0)
        connection.tell(wire::Trouble::cannot_map, error);
    return {error != 0 ? Answer::refused : Answer::retry};
}

} // namespace devmap::client
