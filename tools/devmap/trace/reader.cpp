#include "tools/devmap/trace/reader.h"

#include <system_error>

namespace devmap::tools::observe {
namespace {

namespace interprocess = boost::interprocess;

/// A process's last events come after its `disconnect`, but a viewer may trace for days.
constexpr std::size_t departed_remembered = 10000;

struct Ring {
    os::Descriptor file;
    interprocess::mapping_handle_t get_mapping_handle() const { return {file.get(), false}; }
};

os::Descriptor ask_for_ring(Inspector& inspector) try {
    return inspector.ask(wire::trace_topic);
} catch (const std::system_error& error) {
    if (error.code().value() != EUSERS)
        throw;
    throw std::runtime_error("the daemon has as many traces running as it allows; end one");
}

} // namespace

TraceReader::TraceReader()
    : memory_(Ring{ask_for_ring(inspector_)}, interprocess::read_write, 0, sizeof(wire::TraceRing)),
      ring_(*static_cast<wire::TraceRing*>(memory_.get_address())) {}

bool TraceReader::drain(TraceOutput& output, const std::function<bool()>& can_go_on) {
    for (std::uint64_t left = ring_.written - ring_.read; left != 0; --left) {
        // Events are dropped while the ring is full, so after all that it holds then.
        const std::uint64_t dropped = ring_.dropped;
        if (dropped != (gaps_.empty() ? dropped_ : gaps_.rbegin()->second))
            gaps_[ring_.written] = dropped;
        pass_on(ring_.take().value(), output);
        if (const auto gap = gaps_.extract(ring_.read))
            report_gap(gap.mapped(), output);
        if (!can_go_on())
            return false;
    }
    return true;
}

void TraceReader::finish(TraceOutput& output) {
    report_gap(ring_.dropped, output);
    const std::int64_t elapsed = std::chrono::nanoseconds(Clock::now() - start_).count();
    output.finish(dropped_, std::max(latest_ns_, elapsed));
}

void TraceReader::pass_on(const wire::TraceRecord& record, TraceOutput& output) {
    Process& process = processes_[record.process];
    process.id = record.process;
    if (record.kind == wire::TraceRecord::introduction) {
        process.pid = static_cast<pid_t>(record.argument);
        process.name = record.name();
        return;
    }
    ++events_;
    latest_ns_ = record.start_ns + record.duration_ns;
    output.write(record, process);
    if (static_cast<Kind>(record.kind) == Kind::disconnect)
        departed_.push_back(record.process);
    if (departed_.size() > departed_remembered) {
        processes_.erase(departed_.front());
        departed_.pop_front();
    }
}

void TraceReader::report_gap(std::uint64_t dropped, TraceOutput& output) {
    if (dropped > dropped_)
        output.write_gap(dropped - std::exchange(dropped_, dropped), latest_ns_);
}

} // namespace devmap::tools::observe
