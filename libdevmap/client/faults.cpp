#include "libdevmap/client/faults.h"

#include "libdevmap/client/engine.h"
#include "libdevmap/client/library.h"
#include "libdevmap/client/sigbus.h"

#include <sys/mman.h>

namespace devmap::client {
namespace {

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

} // namespace

bool serve_device_fault(void* address, ucontext_t& context) {
    const auto page = reinterpret_cast<std::uintptr_t>(address) & ~(os::page_size() - 1);
    const int needed = needed_protection(context, address);

    std::shared_lock table(Library::get().table_lock);
    const Region* region = Library::get().regions().find(page);
    if (region == nullptr)
        return std::exchange(abandonments_seen, abandonments.load()) != abandonments_seen;
    if (region->engine != &mprotect_engine() || !allows(region->protection, needed))
        return false;

    Connection& connection = *region->connection;
    const wire::Question question{.kind = wire::Question::fault,
                                  .protection = static_cast<std::uint32_t>(needed),
                                  .mapping = region->mapping,
                                  .offset = region->offset + (page - region->addresses.begin)};
    std::optional<Mailbox::Letter> letter;
    const bool can_ask = region->mapping != 0 && connection.mailbox.is_open();
    if (can_ask && !connection.mailbox.claim(letter)) {
        table.unlock();
        connection.mailbox.sweep();
        return true;
    }
    const bool is_asked = can_ask && letter->post(connection, question);
    table.unlock();

    // No lock or state is left to lose, so the program's handlers may run, and even jump out.
    const auto answer =
        is_asked ? letter->await(bits_of(context.uc_sigmask)) : wire::Answer{wire::Answer::refused};
    bool is_refused = answer && answer->verdict == wire::Answer::refused;
    if (answer && answer->verdict == wire::Answer::granted) {
        table.lock();
        if (const int error = act_on_grant(connection, question.mapping, answer->grant)) {
            connection.tell(wire::Trouble::cannot_map, error);
            is_refused = true;
        }
        table.unlock();
    }
    if (is_refused)
        refuse_own_access(address, context);
    return true;
}

void note_abandonment() {
    ++abandonments;
}

} // namespace devmap::client
