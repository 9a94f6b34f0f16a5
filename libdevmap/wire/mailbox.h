// The mailbox: shared memory in which a client's faulting threads ask the daemon, and are answered.
//
// Most of what a message costs is waking the processor of whoever sleeps for it. So neither side
// sleeps at once. A thread posts its question in a *slot*, and polls that for a moment before it
// sleeps on a futex. The daemon polls the mailboxes that it has lately heard from, and says so in
// `is_attended`; a client that finds that clear sends a Ring on its connection.
//
// Polling pays only between two processors. On one, a poller keeps the other side from running:
// sched_yield does not hand over until the poller has had its fair share of time. So each side says
// where it runs, and sleeps at once if the other is there too.
//
// The client can write anything here at any time. The daemon copies what it reads and then checks
// it, keeps no state of its own here, and never waits for a word to change.
#pragma once

#include "libdevmap/wire/messages.h"
#include "libdevmap/wire/plan.h"

#include <atomic>
#include <chrono>

namespace devmap::wire {

/// How long either side polls before it sleeps: about what being woken can cost.
constexpr std::chrono::microseconds poll_time{100};

struct Question {
    enum Kind : std::uint32_t {
        fault,
        // The rest are for mappings whose accesses may be trapped.
        decode,       ///< What does this code do?
        access,       ///< If the page is granted instead, the instruction will run again.
        later_access, ///< The instruction is under way, and this access must be completed.
        unservable,   ///< A fault of an instruction that can run only if the page is granted.
    };

    Kind kind;
    std::uint32_t thread;
    std::uint32_t protection; ///< The one PROT_ bit that the access needs.
    std::int32_t processor;
    std::uint64_t mapping;
    std::uint64_t offset;      ///< Of the page, or of an access's first byte.
    std::uint64_t width;       ///< Of an access, which lies within one page.
    std::uint64_t instruction; ///< Its address.
    union {
        std::array<std::byte, max_access> data; ///< What a store stores.
        Code code;
    };
};

/// Where some pages of hardware are in its file.
struct FilePlace {
    std::uint64_t file;   ///< As in Lend.
    std::uint64_t offset; ///< What mmap wants for the start of the memory.
    std::uint64_t lead;   ///< Bytes from there to the first of the pages.
    /// Whether the two can be added. If not, mmap must begin at the start.
    std::uint64_t is_linear;
};

/// Leave to make some pages accessible, which the thread does by itself.
struct Grant {
    Range pages;
    /// How many Evict orders for this engine had been sent. If the client has carried out more, one
    /// has overtaken the grant, which is then void.
    std::uint64_t evictions;
    FilePlace place; ///< For pages that were placed with `no_file`. Otherwise its file is 0.
};

struct Answer {
    enum Verdict : std::uint64_t {
        retry,
        refused,
        granted,
        decoded,
        completed, ///< By the driver or a model.
        copied,    ///< Completed, on a valid page of memory.
    };

    Verdict verdict = retry;
    union {
        Grant grant{};
        Plan plan;
        std::array<std::byte, max_access> data; ///< What a load gets.
    };
};

struct alignas(64) Slot {
    /// `state` is 0 while the slot is free. Otherwise it has a stage, a turn that tells this use of
    /// the slot from others, and perhaps `sleeping`.
    enum Stage : std::uint32_t {
        owned = 1, ///< The thread is writing its question, or reading the answer.
        asked,
        queued, ///< Asked, and the answer will take long: the thread should sleep.
        answered,
        overdue, ///< Answered, and another thread will free the slot unless the answer is taken.
    };
    static constexpr std::uint32_t stage_bits = 7;
    /// Whoever changes the stage must wake the thread.
    static constexpr std::uint32_t sleeping = 8;
    static constexpr std::uint32_t turn_step = 16;
    static constexpr std::uint32_t turn_of(std::uint32_t state) { return state & -turn_step; }

    std::atomic<std::uint32_t> state;
    std::uint32_t older; ///< The slot that was posted before this one, numbered from 1, or 0.
    union {
        Question question{};
        Answer answer;
    };
};
static_assert(sizeof(Slot) == 128);

/// One use of a slot.
struct Ticket {
    std::uint32_t slot; ///< Numbered from 1.
    std::uint32_t turn;
};

/// Starts as zeros. Its pages come into being as they are used, and most clients use one.
struct Mailbox {
    /// Twice the daemon's default limit on a client's pending faults.
    static constexpr std::size_t slot_count = 4096;
    static constexpr std::size_t file_count = 4;

    /// The head of the list of slots that the daemon has yet to read, which it takes as a whole.
    alignas(64) std::atomic<std::uint32_t> newest;
    /// A Done, or 0. The service thread uses the connection while this is occupied.
    std::atomic<std::uint64_t> done;
    std::atomic<std::uint32_t> is_attended;
    std::atomic<std::int32_t> daemons_processor; ///< When it last looked.
    /// The lent files that the client has at hand.
    alignas(64) std::array<std::atomic<std::uint64_t>, file_count> files;
    std::array<Slot, slot_count> slots;
};

} // namespace devmap::wire
