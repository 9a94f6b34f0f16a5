#include "daemon/server/fault_ring.h"

#include <liburing.h>

#include <poll.h>

namespace devmap::daemon {
namespace {

constexpr unsigned submission_entries = 64;
/// The kernel keeps any more than this aside until there is room.
constexpr unsigned completion_entries = 1024;

io_uring_sqe* next_entry(io_uring& ring) {
    io_uring_sqe* entry = nullptr;
    while ((entry = io_uring_get_sqe(&ring)) == nullptr)
        io_uring_submit(&ring);
    return entry;
}

} // namespace

std::unique_ptr<FaultRing> FaultRing::create() {
    // The better sets of flags spare the faulting thread an interrupt to our processor.
    constexpr unsigned cooperative = IORING_SETUP_COOP_TASKRUN | IORING_SETUP_TASKRUN_FLAG;
    constexpr unsigned deferred =
        cooperative | IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN;
    // Time-outs as an argument, and no lost completions.
    constexpr unsigned needed = IORING_FEAT_EXT_ARG | IORING_FEAT_NODROP;

    auto ring = std::make_unique<io_uring>();
    for (const unsigned flags : {deferred, cooperative, 0U}) {
        io_uring_params parameters{.cq_entries = completion_entries,
                                   .flags = flags | IORING_SETUP_CQSIZE};
        if (io_uring_queue_init_params(submission_entries, ring.get(), &parameters) != 0)
            continue;
        std::unique_ptr<FaultRing> made(new FaultRing(std::move(ring)));
        // A filter may allow the ring and deny its use.
        const bool works =
            (parameters.features & needed) == needed && io_uring_get_events(made->ring_.get()) >= 0;
        return works ? std::move(made) : nullptr;
    }
    return nullptr;
}

FaultRing::FaultRing(std::unique_ptr<io_uring> ring) : ring_(std::move(ring)) {
    ready_.reserve(completion_entries);
}

FaultRing::~FaultRing() {
    io_uring_queue_exit(ring_.get());
}

void FaultRing::watch_once(Key key, int descriptor) {
    io_uring_sqe* entry = next_entry(*ring_);
    io_uring_prep_poll_add(entry, descriptor, POLLIN);
    io_uring_sqe_set_data64(entry, key);
}

void FaultRing::forget(Key key) {
    io_uring_sqe* entry = next_entry(*ring_);
    io_uring_prep_poll_remove(entry, key);
    io_uring_sqe_set_data64(entry, 0);
    // Now, while the number in a watch that is yet to be submitted still means this descriptor.
    io_uring_submit(ring_.get());
}

std::span<const FaultRing::Key> FaultRing::wait(Instant deadline) {
    io_uring_cqe* completion = nullptr;
    if (deadline == Instant::max()) {
        io_uring_submit_and_wait(ring_.get(), 1);
    } else if (const Instant now = deadline == Instant{} ? deadline : Clock::now();
               now < deadline) {
        const auto nanoseconds = std::chrono::nanoseconds(deadline - now).count();
        __kernel_timespec limit{nanoseconds / 1'000'000'000, nanoseconds % 1'000'000'000};
        io_uring_submit_and_wait_timeout(ring_.get(), &completion, 1, &limit, nullptr);
    } else if (io_uring_sq_ready(ring_.get()) != 0 ||
               (IO_URING_READ_ONCE(*ring_->sq.kflags) &
                (IORING_SQ_TASKRUN | IORING_SQ_CQ_OVERFLOW)) != 0) {
        io_uring_submit_and_get_events(ring_.get());
    }

    ready_.clear();
    unsigned head = 0;
    unsigned seen = 0;
    io_uring_for_each_cqe(ring_.get(), head, completion) {
        ++seen;
        if (completion->user_data != 0)
            ready_.push_back(completion->user_data);
    }
    io_uring_cq_advance(ring_.get(), seen);
    return ready_;
}

} // namespace devmap::daemon
