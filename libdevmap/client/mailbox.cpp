#include "libdevmap/client/mailbox.h"

#include "libdevmap/client/connection.h"
#include "libdevmap/client/pages.h"
#include "libdevmap/os/scheduling.h"

#include <bit>

#include <fcntl.h>

namespace devmap::client {
namespace {

using wire::Slot;

constinit os::PoliteYield polite_yield;
/// Changes in a forked child, which does not have its parent's mailboxes.
constinit std::atomic<std::uint32_t> generation{0};

/// Spares each fault a system call. A forked child's thread has another id, and another generation.
std::uint32_t own_thread() {
    [[gnu::tls_model("initial-exec")]] static constinit thread_local struct {
        pid_t id;
        std::uint32_t generation;
    } known{};
    if (known.id == 0 || known.generation != generation)
        known = {::gettid(), generation};
    return static_cast<std::uint32_t>(known.id);
}

std::uint32_t stage_of(std::uint32_t state) {
    return state & Slot::stage_bits;
}

/// Changes the slot's stage if it is `from`.
bool advance(Slot& slot, Slot::Stage from, std::uint32_t to) {
    std::uint32_t state = slot.state;
    return stage_of(state) == from &&
           slot.state.compare_exchange_strong(state, to != 0 ? Slot::turn_of(state) | to : 0);
}

} // namespace

Mailbox::Letter::Letter(Mailbox& mailbox, Slot& slot, std::uint32_t turn)
    : mailbox_(mailbox), slot_(slot), turn_(turn), generation_(generation) {}

Mailbox::Letter::~Letter() {
    std::uint32_t expected = turn_ | Slot::owned;
    if (generation_ == generation)
        slot_.state.compare_exchange_strong(expected, 0);
}

bool Mailbox::Letter::post(const Connection& connection, const wire::Question& question) {
    wire::Mailbox& shared = *mailbox_.shared_;
    slot_.question = question;
    slot_.question.thread = own_thread();
    slot_.question.processor = ::sched_getcpu();
    slot_.state.store(turn_ | Slot::asked, std::memory_order_relaxed);
    const auto number = static_cast<std::uint32_t>(&slot_ - shared.slots.data() + 1);
    std::uint32_t newest = 0;
    do {
        slot_.older = newest;
    } while (!shared.newest.compare_exchange_weak(newest, number));
    return shared.is_attended != 0 || connection.notify(wire::Ring{}) == 0;
}

void Mailbox::Letter::poll() const {
    const auto end = os::PoliteYield::Clock::now() + wire::poll_time;
    while (slot_.state == (turn_ | Slot::asked) &&
           mailbox_.shared_->daemons_processor != ::sched_getcpu() && polite_yield.until(end)) {
    }
}

std::optional<wire::Answer> Mailbox::Letter::await(SignalBits sleeping_mask) {
    poll();
    for (std::uint32_t state = slot_.state; is_ours(state); state = slot_.state) {
        if (stage_of(state) >= Slot::answered) {
            if (slot_.state.compare_exchange_strong(state, turn_ | Slot::owned))
                return slot_.answer;
        } else if (slot_.state.compare_exchange_strong(state, state | Slot::sleeping)) {
            const SignalBits blocked = change_mask(SIG_SETMASK, sleeping_mask);
            os::system_call(SYS_futex, &slot_.state, FUTEX_WAIT, state | Slot::sleeping, nullptr);
            change_mask(SIG_SETMASK, blocked);
            if (generation_ != generation)
                break; // A handler has forked, and this is the child.
            poll();    // The daemon wakes the next in line early.
        }
    }
    return std::nullopt;
}

int Mailbox::open(const Connection& connection) {
    if (is_open_)
        return 0;
    const os::Descriptor file(
        os::system_call(SYS_memfd_create, "mailbox of devmap", MFD_CLOEXEC | MFD_ALLOW_SEALING));
    long result =
        file ? os::system_call(SYS_ftruncate, file.get(), sizeof *shared_) : -file.error();
    if (result == 0)
        result = os::system_call(SYS_fcntl, file.get(), F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_SEAL);
    if (result == 0)
        result = os::system_call(SYS_mmap, shared_, sizeof *shared_, PROT_READ | PROT_WRITE,
                                 MAP_SHARED | (shared_ != nullptr ? MAP_FIXED : 0), file.get(), 0);
    if (result < 0)
        return static_cast<int>(-result);
    shared_ = reinterpret_cast<wire::Mailbox*>(result);
    process_ = ::getpid();
    const auto begin = static_cast<std::uintptr_t>(result);
    advise({begin, begin + sizeof *shared_}, MADV_DONTFORK);
    is_open_ = connection.notify(wire::AddMailbox{}, file.get()) == 0;
    return is_open_ ? 0 : EIO;
}

void Mailbox::close() {
    is_open_ = false;
    const std::size_t used = slots_used_.exchange(0);
    if (shared_ == nullptr)
        return;
    if (process_ != ::getpid()) {
        shared_ = nullptr;
        ++generation;
        return;
    }
    for (Slot& slot : std::span(shared_->slots).first(used)) {
        if ((slot.state.exchange(0) & Slot::sleeping) != 0)
            os::system_call(SYS_futex, &slot.state, FUTEX_WAKE, 1);
    }
}

bool Mailbox::claim(std::optional<Letter>& letter) {
    std::uint32_t turn = 0;
    while (turn == 0)
        turn = last_turn_ += Slot::turn_step;
    for (std::size_t i = 0; i < shared_->slots.size(); ++i) {
        Slot& slot = shared_->slots[i];
        std::uint32_t free = 0;
        if (slot.state != 0 || !slot.state.compare_exchange_strong(free, turn | Slot::owned))
            continue;
        for (std::size_t used = slots_used_;
             used <= i && !slots_used_.compare_exchange_weak(used, i + 1);) {
        }
        letter.emplace(*this, slot, turn);
        return true;
    }
    return false;
}

bool Mailbox::post(const wire::Done& done) {
    std::uint64_t empty = 0;
    if (!is_open_ || shared_->is_attended == 0 || done.ticket == 0 ||
        !shared_->done.compare_exchange_strong(empty, std::bit_cast<std::uint64_t>(done)))
        return false;
    // The daemon may have left just now. If it has not taken the word, we take it back.
    return shared_->is_attended != 0 || shared_->done.exchange(0) == 0;
}

void Mailbox::announce_file(std::size_t index, std::uint64_t file) {
    if (is_open_)
        shared_->files[index] = file;
}

void Mailbox::sweep() {
    auto& slots = shared_->slots;
    for (Slot& slot : slots)
        advance(slot, Slot::answered, Slot::overdue);
    for (int looks = 0; looks < 100; ++looks) {
        constexpr timespec moment{.tv_nsec = 2'000'000};
        os::system_call(SYS_nanosleep, &moment, nullptr);
        if (std::any_of(slots.begin(), slots.end(),
                        [](const Slot& slot) { return slot.state == 0; }))
            return;
    }
    for (Slot& slot : slots)
        advance(slot, Slot::overdue, 0);
}

} // namespace devmap::client
