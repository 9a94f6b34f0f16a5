// Whatever a client writes in its mailbox, and whenever, the daemon's side stays within it, comes
// to an end, and yields only questions that are safe to compute with.
#include "daemon/decode/decode.h"
#include "daemon/engine/mailbox_reader.h"
#include "libdevmap/os/syscall.h"

#include <fuzzer/FuzzedDataProvider.h>

#include <cstring>
#include <memory>

namespace {

using namespace devmap;

void insist(bool holds) {
    if (!holds)
        std::abort();
}

void check(const engine::MailboxReader::Letter& letter) {
    insist(letter.ticket.slot >= 1 && letter.ticket.slot <= wire::Mailbox::slot_count);
    const wire::Question& question = letter.question;
    insist(question.offset <= INT64_MAX - os::page_size());
    if (question.kind == wire::Question::access || question.kind == wire::Question::later_access) {
        insist(question.width >= 1 && question.width <= question.data.size());
        insist(question.offset % os::page_size() + question.width <= os::page_size());
    } else {
        insist(question.offset % os::page_size() == 0);
    }
    if (question.kind == wire::Question::decode)
        insist(decode::plan_of(question.code).width <= wire::max_access);
}

/// The header and the first slots, or the last slots.
constexpr std::size_t stretch = 1024;

void scribble(FuzzedDataProvider& input, wire::Mailbox& shared) {
    const std::size_t base = input.ConsumeBool() ? 0 : sizeof shared - stretch;
    const auto word = input.ConsumeIntegral<std::uint32_t>();
    const auto index = input.ConsumeIntegralInRange<std::size_t>(0, stretch / sizeof word - 1);
    std::memcpy(reinterpret_cast<char*>(&shared) + base + index * sizeof word, &word, sizeof word);
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    static const auto shared = std::make_unique<wire::Mailbox>();
    std::memset(static_cast<void*>(shared.get()), 0, stretch);
    std::memset(reinterpret_cast<char*>(shared.get() + 1) - stretch, 0, stretch);
    engine::MailboxReader reader(*shared);
    std::vector<wire::Ticket> tickets;

    for (FuzzedDataProvider input(data, size); input.remaining_bytes() != 0;) {
        const auto step = input.ConsumeIntegralInRange(0, 11);
        const wire::Ticket* ticket =
            tickets.empty() ? nullptr
                            : &tickets[input.ConsumeIntegral<std::uint8_t>() % tickets.size()];
        if (step == 0) {
            if (const auto letter = reader.take_letter()) {
                check(*letter);
                tickets.push_back(letter->ticket);
            }
        } else if (step == 1) {
            reader.take_done();
            insist(reader.leave() != reader.has_mail());
        } else if (step == 2 && ticket != nullptr) {
            reader.answer(*ticket, {wire::Answer::retry});
        } else if (step == 3 && ticket != nullptr) {
            reader.put_to_sleep(*ticket);
        } else if (step == 4 && ticket != nullptr && !reader.is_collected(*ticket)) {
            reader.rouse(*ticket);
        } else {
            scribble(input, *shared);
        }
    }
    // Once the client is quiet, two lists at most are left to read.
    reader.take_done();
    for (std::size_t i = 0; i < 2 * wire::Mailbox::slot_count && reader.has_mail(); ++i) {
        if (const auto letter = reader.take_letter())
            check(*letter);
    }
    insist(!reader.has_mail());
    return 0;
}
