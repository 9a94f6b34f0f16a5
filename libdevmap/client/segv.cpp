#include "libdevmap/client/segv.h"

#include "libdevmap/client/engine.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/sigbus.h"

#include <sys/mman.h>

namespace devmap::client {
namespace {

/// Where threads wait for the daemon. Threads may share one: a thread woken for another's sake only
/// faults again, and the daemon knows the repeat for what it is.
struct WaitingRoom {
    Futex answers{0};
    std::atomic<std::uint64_t> refused{0};

    /// A signal may end a wait early, and the thread then go on to another page or mapping.
    static std::uint64_t key(pid_t thread, std::uint64_t mapping, std::uint64_t page) {
        constexpr std::uint64_t golden_ratio = 0x9e3779b1;
        return (mapping * golden_ratio + page / os::page_size()) << 32 |
               static_cast<std::uint32_t>(thread);
    }
    bool take_refusal(const wire::Fault& fault) {
        // An older daemon does not name the mapping.
        for (const std::uint64_t mapping : {fault.mapping, std::uint64_t{0}}) {
            std::uint64_t expected = key(static_cast<pid_t>(fault.thread), mapping, fault.offset);
            if (refused.compare_exchange_strong(expected, 0))
                return true;
        }
        return false;
    }
};

constinit std::array<WaitingRoom, 64> waiting_rooms;

WaitingRoom& room_of(pid_t thread) {
    return waiting_rooms[static_cast<std::size_t>(thread) % waiting_rooms.size()];
}

// Guarded by the table lock.
constinit bool is_catching = false;
constinit struct sigaction programs_action{};

/// The mask that this thread had when it asked to block SIGSEGV, with that signal; or 0. A mask
/// that has since lost a signal was restored behind our back, by siglongjmp or a handler's return.
[[gnu::tls_model("initial-exec")]] constinit thread_local SignalBits pretended_mask = 0;

/// The PROT_ bit that the faulting access needed.
int needed_protection(const ucontext_t& context, [[maybe_unused]] const void* address) {
#if defined(__x86_64__)
    constexpr greg_t write_bit = 2;
    constexpr greg_t fetch_bit = 16;
    const greg_t cause = context.uc_mcontext.gregs[REG_ERR];
    if ((cause & fetch_bit) != 0)
        return PROT_EXEC;
    return (cause & write_bit) != 0 ? PROT_WRITE : PROT_READ;
#elif defined(__aarch64__)
    if (context.uc_mcontext.pc == reinterpret_cast<std::uintptr_t>(address))
        return PROT_EXEC;
    constexpr std::uint64_t write_bit = 1 << 6;
    const unsigned char* next = context.uc_mcontext.__reserved;
    for (const _aarch64_ctx* record;
         (record = reinterpret_cast<const _aarch64_ctx*>(next))->size != 0; next += record->size) {
        if (record->magic == ESR_MAGIC)
            return (reinterpret_cast<const esr_context*>(record)->esr & write_bit) != 0 ? PROT_WRITE
                                                                                        : PROT_READ;
    }
    return PROT_READ;
#else
#error "the mprotect engine cannot tell a read from a write on this processor"
#endif
}

bool allows(int protection, int needed) {
    // As in the page tables, a page that can be written can be read.
    return (protection & (needed == PROT_READ ? PROT_READ | PROT_WRITE : needed)) != 0;
}

/// A fault that came just before its mapping was abandoned finds no region, and must be tried again
/// to get its SIGBUS. Each thread does so once for each abandonment.
constinit std::atomic<unsigned> abandonments{0};
[[gnu::tls_model("initial-exec")]] constinit thread_local unsigned abandonments_seen = 0;

/// Returns false if the fault is none of the device's business.
bool serve_device_fault(void* address, ucontext_t& context) {
    const auto page = reinterpret_cast<std::uintptr_t>(address) & ~(os::page_size() - 1);
    const int needed = needed_protection(context, address);
    const pid_t thread = ::gettid();
    WaitingRoom& room = room_of(thread);

    std::shared_lock table(Library::get().table_lock);
    const Region* region = Library::get().regions().find(page);
    if (region == nullptr)
        return std::exchange(abandonments_seen, abandonments.load()) != abandonments_seen;
    if (region->engine != &mprotect_engine() || !allows(region->protection, needed))
        return false;

    const wire::Fault fault{.mapping = region->mapping,
                            .offset = region->offset + (page - region->addresses.begin),
                            .thread = static_cast<std::uint32_t>(thread),
                            .protection = static_cast<std::uint32_t>(needed)};
    const std::uint32_t answers = room.answers;
    // After a stray wake-up, the refusal may have come while this thread was faulting again.
    const bool is_asked =
        !room.take_refusal(fault) && region->mapping != 0 && region->connection->notify(fault) == 0;
    table.unlock();

    if (is_asked) {
        // No lock or state is left to lose, so handlers may now run, and even jump out.
        change_mask(SIG_SETMASK, bits_of(context.uc_sigmask));
        sleep_while(room.answers, answers);
    }
    if (!is_asked || room.take_refusal(fault))
        refuse_own_access(address, context);
    return true;
}

void crash(siginfo_t* info) {
    const struct sigaction default_action{};
    real_sigaction(SIGSEGV, &default_action, nullptr);
    // A fault happens again by itself when the handler returns.
    if (info->si_code <= 0)
        os::system_call(SYS_rt_tgsigqueueinfo, ::getpid(), ::gettid(), SIGSEGV, info);
}

void pass_to_program(siginfo_t* info, ucontext_t& context) {
    struct sigaction action{};
    if (Library::get().is_a_parents()) {
        action = programs_action; // The lock may have been copied while it was held.
    } else {
        const std::lock_guard table(Library::get().table_lock);
        action = programs_action;
        if ((action.sa_flags & SA_RESETHAND) != 0)
            programs_action.sa_handler = SIG_DFL;
    }
    const bool is_fault = info->si_code > 0;
    // The first process of a namespace ignores whatever it is sent and does not handle.
    if (!is_fault &&
        (action.sa_handler == SIG_IGN || (action.sa_handler == SIG_DFL && ::getpid() == 1)))
        return;
    if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN ||
        (is_fault && seems_to_block_segv(context.uc_sigmask))) {
        crash(info);
        return;
    }
    change_mask(SIG_SETMASK,
                (bits_of(context.uc_sigmask) | bits_of(action.sa_mask)) & ~bit_of(SIGSEGV));
    if ((action.sa_flags & SA_SIGINFO) != 0)
        action.sa_sigaction(SIGSEGV, info, &context);
    else
        action.sa_handler(SIGSEGV);
    spare_segv_in(context.uc_sigmask);
}

void handle_segv(int /*signal*/, siginfo_t* info, void* opaque_context) {
    auto& context = *static_cast<ucontext_t*>(opaque_context);
    const int saved = errno;
    const bool is_served =
        info->si_code == SEGV_ACCERR && serve_device_fault(info->si_addr, context);
    errno = saved;
    if (!is_served)
        pass_to_program(info, context);
}

void install_handler() {
    struct sigaction ours{};
    ours.sa_sigaction = handle_segv;
    ours.sa_flags = SA_SIGINFO | (programs_action.sa_flags & (SA_ONSTACK | SA_RESTART));
    // Unlike sigfillset, this holds a cancellation back until the handler has let go of its lock.
    ours.sa_mask = set_of(~bit_of(setuid_signal));
    real_sigaction(SIGSEGV, &ours, nullptr);
}

} // namespace

void catch_segv() {
    if (!std::exchange(is_catching, true)) {
        real_sigaction(SIGSEGV, nullptr, &programs_action);
        install_handler();
    }
}

void resume_thread(pid_t thread) {
    WaitingRoom& room = room_of(thread);
    ++room.answers;
    wake_all(room.answers);
}

void refuse_thread(pid_t thread, std::uint64_t mapping, std::uint64_t page) {
    room_of(thread).refused = WaitingRoom::key(thread, mapping, page);
    resume_thread(thread);
}

void resume_all_threads() {
    ++abandonments;
    for (WaitingRoom& room : waiting_rooms) {
        ++room.answers;
        wake_all(room.answers);
    }
}

int programs_segv_action(const struct sigaction* action, struct sigaction* old) {
    // Such a child has signal actions of its own, and may have copied the lock while it was held.
    if (Library::get().is_a_parents())
        return real_sigaction(SIGSEGV, action, old);
    // The program's pointers may be bad, so they are not followed with the lock held.
    const struct sigaction wanted = action != nullptr ? *action : decltype(programs_action){};
    struct sigaction previous{};
    int result = 0;
    {
        const TableChange change;
        if (!is_catching) {
            result = real_sigaction(SIGSEGV, action != nullptr ? &wanted : nullptr, &previous);
        } else {
            previous = programs_action;
            if (action != nullptr) {
                programs_action = wanted;
                install_handler();
            }
        }
    }
    if (old != nullptr && result == 0)
        *old = previous;
    return result;
}

void spare_segv_in(sigset_t& next_mask) {
    if ((bits_of(next_mask) & bit_of(SIGSEGV)) != 0) {
        pretend_to_block_segv(true, next_mask);
        ::sigdelset(&next_mask, SIGSEGV);
    }
}

bool seems_to_block_segv(const sigset_t& real_mask) {
    return pretended_mask != 0 && (pretended_mask & ~(bits_of(real_mask) | bit_of(SIGSEGV))) == 0;
}

void pretend_to_block_segv(bool blocked, const sigset_t& real_mask) {
    pretended_mask = blocked ? bits_of(real_mask) | bit_of(SIGSEGV) : 0;
}

} // namespace devmap::client
