#include "daemon/engine/mprotect_engine.h"

#include "daemon/decode/decode.h"
#include "daemon/engine/backing.h"
#include "daemon/engine/eviction.h"
#include "daemon/fiber/backoff.h"
#include "daemon/os/log.h"

#include <bit>

#include <sys/mman.h>

namespace devmap::engine {
namespace {

using namespace std::chrono_literals;

/// An owner that takes this long is not merely waiting for a processor.
constexpr Duration suspicious_delay = 500ms;

/// How many questions are read before other clients get their turn.
constexpr int some_letters = 8;

core::AccessKind kind_of(std::uint32_t protection) {
    if (protection == PROT_EXEC)
        return core::AccessKind::execute;
    return protection == PROT_WRITE ? core::AccessKind::write : core::AccessKind::read;
}

core::Trap trap_of(const wire::Question& question) {
    if (question.kind == wire::Question::fault)
        return {};
    core::Trap trap{question.kind == wire::Question::access ? core::Trap::first : core::Trap::later,
                    DeviceOffset{question.offset}, question.width, question.data,
                    ClientAddress{question.instruction}};
    if (question.kind == wire::Question::unservable) {
        trap.kind = core::Trap::unservable;
        trap.width = std::min<std::size_t>(question.code.length, question.code.bytes.size());
    }
    return trap;
}

wire::Ticket ticket_of(const core::Fault& fault) {
    return std::bit_cast<wire::Ticket>(fault.ticket);
}

/// A thread frees its slot just before it makes its access again, which spares reading /proc.
class SlotWatch final : public core::ThreadWatch {
public:
    SlotWatch(std::shared_ptr<Mailbox> mailbox, wire::Ticket ticket,
              std::shared_ptr<ThreadWatch> threads)
        : mailbox_(std::move(mailbox)), ticket_(ticket), threads_(std::move(threads)) {}

    std::optional<Sample> sample(ThreadId /*thread*/) override {
        return Sample{.runs = mailbox_->is_collected(ticket_) ? 1U : 0U};
    }
    State state(ThreadId thread) override { return threads_->state(thread); }

private:
    std::shared_ptr<Mailbox> mailbox_;
    wire::Ticket ticket_;
    std::shared_ptr<ThreadWatch> threads_;
};

} // namespace

bool MprotectEngine::add_mailbox(os::Descriptor file) {
    if (mailbox_ || mailbox_file_ || !Mailbox::can_be_in(file.get()))
        return false;
    mailbox_file_ = std::move(file);
    fiber::Scheduler::current().spawn_surely([self = shared_from_this()] { self->map_mailbox(); });
    return true;
}

void MprotectEngine::map_mailbox() {
    for (fiber::Backoff backoff; !mailbox_ && link_.orders->is_connected();) {
        try {
            mailbox_ = std::make_shared<Mailbox>(mailbox_file_.get());
            attend();
        } catch (const std::exception&) {
            log::out_of_memory("faults wait until there is some");
            backoff.sleep();
        }
    }
    mailbox_file_.reset();
}

void MprotectEngine::attend() {
    if (!mailbox_)
        return;
    fiber::Scheduler::current().poller().attend(shared_from_this());
    mailbox_->attend();
}

bool MprotectEngine::poll() {
    // The listener lasts only as long as the connection.
    if (!mailbox_ || !link_.orders->is_connected() || !mailbox_->has_mail())
        return false;
    if (const auto done = mailbox_->take_done())
        link_.orders->on_done(*done);
    for (int i = 0; i < some_letters; ++i) {
        const auto letter = mailbox_->take_letter();
        if (!letter)
            break;
        on_letter(*letter);
    }
    return true;
}

void MprotectEngine::on_letter(const MailboxReader::Letter& letter) {
    const wire::Question& question = letter.question;
    fiber::Scheduler::current().poller().note_client(question.processor);
    if (question.kind == wire::Question::decode) {
        mailbox_->answer(letter.ticket, {.verdict = wire::Answer::decoded,
                                         .plan = decode::plan_of(question.code)});
        return;
    }
    listener_.on_fault(*this,
                       {.thread = ThreadId{question.thread},
                        .mapping = MappingId{question.mapping},
                        .page = DeviceOffset{question.offset - question.offset % os::page_size()},
                        .kind = kind_of(question.protection),
                        .ticket = std::bit_cast<std::uint64_t>(letter.ticket),
                        .trap = trap_of(question)});
}

bool MprotectEngine::leave() {
    return mailbox_->leave() || !link_.orders->is_connected();
}

void MprotectEngine::on_notice(const wire::Fault& notice) {
    listener_.on_fault(*this, {ThreadId{notice.thread}, MappingId{notice.mapping},
                               DeviceOffset{notice.offset}, kind_of(notice.protection)});
}

void MprotectEngine::answer(const core::Fault& fault, const wire::Answer& answer) {
    if (fault.ticket != 0) {
        mailbox_->answer(ticket_of(fault), answer);
    } else if (answer.verdict == wire::Answer::refused) {
        const OrderQueue::Question unanswered(*link_.orders,
                                              wire::Refuse{.engine = wire::mprotect_engine,
                                                           .thread = raw(fault.thread),
                                                           .page = raw(fault.page)});
    } else {
        link_.orders->send(wire::Install{raw(fault.mapping), answer.grant.pages, raw(fault.thread),
                                         raw(fault.page)});
    }
}

core::Attempt MprotectEngine::install(const core::Fault& fault,
                                      const std::shared_ptr<core::Handle>& handle, PageRange run) {
    if (!link_.orders->is_connected())
        return core::Attempt::done;
    const auto& memory = handle->backing.memory;
    if (evictor_.is_clearing(*memory))
        return core::Attempt::not_yet;

    wire::Grant grant{.pages = to_wire(run), .evictions = evictions_};
    const std::uint64_t lead = handle->memory_offset(run.begin);
    if (uses_windows(link_, *memory)) {
        grant.place = {memory->number(), memory->file().offset, lead, memory->file().is_linear};
        if (mailbox_ && !mailbox_->has_file(memory->number())) {
            if (!link_.orders->is_behind())
                const OrderQueue::Question unanswered(*link_.orders,
                                                      wire::Lend{.file = memory->number()}, memory);
            return core::Attempt::not_yet;
        }
    } else if (memory->is_watchable() && evictor_.works()) {
        // A page that the client's own fault allocated might be a large one, which no punch can
        // split.
        memory->populate_once({lead, run.length()});
    }
    evictor_.add({shared_from_this(), fault.mapping, handle});
    handle->installed.add(run);
    answer(fault, {.verdict = wire::Answer::granted, .grant = grant});
    return core::Attempt::done;
}

wire::Evict MprotectEngine::next_eviction(MappingId mapping, PageRange pages) {
    attend();
    fiber::Scheduler::current().poller().expect_event();
    ++evictions_;
    return {.engine = wire::mprotect_engine, .mapping = raw(mapping), .pages = to_wire(pages)};
}

void MprotectEngine::evict(MappingId mapping, core::Handle& handle, PageRange pages) {
    if (const auto installed = handle.installed.hull_in(pages)) {
        const Eviction eviction(handle);
        OrderQueue::Question order(*link_.orders, next_eviction(mapping, *installed));
        wait_for_owner(order);
    }
    forget(handle, pages);
}

bool MprotectEngine::try_evict(MappingId mapping, core::Handle& handle, PageRange pages,
                               Instant deadline) {
    // Orders would pile up for a client that is stopped.
    if (link_.orders->is_connected() && link_.orders->is_behind()) {
        fiber::sleep_for(100us);
        return false;
    }
    const Eviction eviction(handle);
    OrderQueue::Question order(*link_.orders, next_eviction(mapping, pages));
    if (!has_evicted(order, deadline))
        return false;
    forget(handle, pages);
    return true;
}

bool MprotectEngine::has_evicted(OrderQueue::Question& order, Instant deadline) {
    const auto answer = order.answer(deadline);
    if (!answer || *answer == 0)
        return answer.has_value();
    // It cannot give up some pages, so it must give up all.
    link_.orders->disconnect();
    return link_.lease->wait_until_gone(deadline);
}

void MprotectEngine::wait_for_owner(OrderQueue::Question& order) {
    const Instant start = Clock::now();
    if (has_evicted(order, start + std::min(suspicious_delay, patience_.value_or(Duration::max()))))
        return;
    const std::string owner = link_.peer->describe();
    log::warning("{} is in the way: it uses the mprotect engine and has not given up its pages. If "
                 "it is stopped, continue it{}",
                 owner, patience_ ? "" : "; --kill-stuck-owner would end it");
    if (patience_ && !has_evicted(order, start + *patience_)) {
        if (const int error = link_.peer->kill())
            log::error("cannot kill {}: {}", owner, std::strerror(error));
        else
            log::warning("killed {}, which was in the way for too long", owner);
    }
    has_evicted(order, fiber::never);
    log::info("{} is no longer in the way", owner);
}

void MprotectEngine::forget(core::Handle& handle, PageRange pages) {
    handle.installed.remove(pages);
    if (handle.installed.empty())
        evictor_.remove(handle);
}

core::Attempt MprotectEngine::rebind(const core::Fault& fault, core::Handle& handle) {
    const PageRange pages = *handle.stale.run_at(fault.page);
    return order_rebind(link_, handle,
                        {.engine = wire::mprotect_engine, .mapping = raw(fault.mapping)}, pages);
}

void MprotectEngine::put_to_sleep(const core::Fault& fault) {
    if (fault.ticket != 0)
        mailbox_->put_to_sleep(ticket_of(fault));
}

void MprotectEngine::rouse(const core::Fault& fault) {
    if (fault.ticket != 0)
        mailbox_->rouse(ticket_of(fault));
}

Duration MprotectEngine::head_start() const {
    // Enough for a halted processor to wake up, and less than the thread will poll for. Where all
    // share one processor, it would only take time from the owner.
    return mailbox_ && fiber::Scheduler::current().poller().is_apart_from_client() ? 80us : 0us;
}

std::shared_ptr<core::ThreadWatch> MprotectEngine::watch(const core::Fault& fault) {
    if (fault.ticket == 0)
        return link_.threads;
    return std::make_shared<SlotWatch>(mailbox_, ticket_of(fault), link_.threads);
}

void MprotectEngine::complete(const core::Fault& fault, bool on_memory) {
    // One such access seldom comes alone.
    fiber::Scheduler::current().poller().expect_event();
    answer(fault, {.verdict = on_memory ? wire::Answer::copied : wire::Answer::completed,
                   .data = fault.trap.bytes});
}

void MprotectEngine::retry(const core::Fault& fault) {
    answer(fault, {wire::Answer::retry});
}

void MprotectEngine::refuse(const core::Fault& fault) {
    answer(fault, {wire::Answer::refused});
}

} // namespace devmap::engine
