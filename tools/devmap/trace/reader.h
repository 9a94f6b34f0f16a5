// Reads the daemon's events from a ring in shared memory.
#pragma once

#include "tools/devmap/shared/inspector.h"
#include "tools/devmap/trace/event.h"

#include <boost/interprocess/mapped_region.hpp>

#include <deque>
#include <functional>
#include <map>
#include <unordered_map>

namespace devmap::tools::observe {

/// The daemon traces for us as long as this exists. Making one throws a message on failure.
class TraceReader {
public:
    TraceReader();

    /// Readable once the daemon has gone.
    int connection() const { return inspector_.descriptor(); }
    /// What the events' times count from, to within the time of one message.
    Instant start() const { return start_; }
    std::uint64_t events() const { return events_; }
    std::uint64_t dropped() const { return dropped_; }

    /// Passes on what is in the ring now, and no more, since it may refill faster than it drains.
    /// Returns false as soon as `can_go_on` does.
    bool drain(TraceOutput& output, const std::function<bool()>& can_go_on = [] { return true; });
    void finish(TraceOutput& output);

private:
    void pass_on(const wire::TraceRecord& record, TraceOutput& output);
    void report_gap(std::uint64_t dropped, TraceOutput& output);

    Inspector inspector_;
    boost::interprocess::mapped_region memory_;
    wire::TraceRing& ring_;
    Instant start_ = Clock::now();
    std::unordered_map<std::uint64_t, Process> processes_;
    std::deque<std::uint64_t> departed_;
    /// For places in the ring still to be read: how many events had been dropped by then.
    std::map<std::uint64_t, std::uint64_t> gaps_;
    std::uint64_t events_ = 0;
    std::uint64_t dropped_ = 0;
    std::int64_t latest_ns_ = 0;
};

} // namespace devmap::tools::observe
