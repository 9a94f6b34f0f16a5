#include "tools/devmap/trace/chrome_trace.h"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <deque>
#include <map>
#include <utility>

namespace devmap::tools::observe {
namespace {

/// Above every pid. Numbers from here on stand for rows, and for clients whose pid is not known.
constexpr std::int64_t first_made_up_id = std::int64_t{1} << 22;

std::string quote(std::string_view text) {
    return nlohmann::json(text).dump(-1, ' ', true, nlohmann::json::error_handler_t::replace);
}

std::string microseconds(std::int64_t nanoseconds) {
    return fmt::format("{}.{:03}", nanoseconds / 1000, nanoseconds % 1000);
}

std::string to_json(const Argument& argument) {
    if (const auto* text = std::get_if<std::string_view>(&argument.value))
        return quote(*text);
    if (const auto* hex = std::get_if<Argument::Hex>(&argument.value))
        return std::to_string(hex->value);
    return std::to_string(std::get<std::int64_t>(argument.value));
}

struct Span {
    std::int64_t start;
    std::int64_t end;
};

/// A row of a track. Viewers discard a slice that overlaps another without nesting, so such a one
/// needs another row.
class Row {
public:
    explicit Row(std::int64_t id) : id_(id) {}
    std::int64_t id() const { return id_; }

    /// Slices come as they end, so those inside one have come before it.
    bool accept(Span slice) {
        auto inside = outermost_.end();
        while (inside != outermost_.begin() && std::prev(inside)->start >= slice.start &&
               std::prev(inside)->end <= slice.end)
            --inside;
        if (inside != outermost_.begin() && std::prev(inside)->end > slice.start)
            return false;
        outermost_.erase(inside, outermost_.end());
        outermost_.push_back(slice);
        // Taking two for one errs on the safe side.
        if (outermost_.size() > remembered) {
            outermost_[1].start = outermost_[0].start;
            outermost_.pop_front();
        }
        return true;
    }

private:
    static constexpr std::size_t remembered = 64;

    std::int64_t id_;
    std::deque<Span> outermost_;
};

class ChromeTrace final : public TraceOutput {
public:
    explicit ChromeTrace(std::FILE* file) : file_(file) { std::fputs("{\"traceEvents\":[", file_); }

    void write(const wire::TraceRecord& event, const Process& process) override {
        const Slice slice{event, track_of(process)};
        const auto kind = static_cast<Kind>(event.kind);
        if (kind == Kind::hold || kind == Kind::own ||
            (kind == Kind::contextmgt && event.result == 0))
            follow_owner(tenures_[std::string(event.name())], slice);
        if (kind != Kind::hold)
            write_slice(slice);
    }

    void write_gap(std::uint64_t count, std::int64_t time_ns) override {
        // The end of a tenure may be among them.
        for (auto& [device, tenure] : tenures_) {
            end_hold(tenure, time_ns);
            tenure.own.reset();
        }
        put(fmt::format(R"({{"name":"dropped","cat":"trace","ph":"i","s":"g","ts":{},"pid":0,)"
                        R"("tid":0,"args":{{"count":{}}}}})",
                        microseconds(time_ns), count));
    }

    void finish(std::uint64_t dropped, std::int64_t time_ns) override {
        for (auto& [device, tenure] : tenures_) {
            end_hold(tenure, time_ns);
            if (tenure.own) {
                tenure.own->event.duration_ns = time_ns - tenure.own->event.start_ns;
                write_slice(*tenure.own);
            }
        }
        const std::string end = fmt::format(
            "\n],\n\"displayTimeUnit\":\"ns\",\"otherData\":{{\"dropped\":{}}}}}\n", dropped);
        std::fputs(end.c_str(), file_);
    }

private:
    struct Slice {
        wire::TraceRecord event;
        std::int64_t track;
    };
    /// What has begun on a device, and not ended.
    struct Tenure {
        std::optional<Slice> own;
        std::optional<Slice> hold;
    };
    struct Track {
        std::optional<std::string> name;
        /// By device for owning and holding, otherwise by faulting thread.
        std::map<std::pair<std::string, std::uint32_t>, std::vector<Row>> rows;
    };

    /// A hold is reported as it begins and may be cut short. Owning is reported as it ends, which
    /// for the last owner is after the trace.
    void follow_owner(Tenure& tenure, const Slice& slice) {
        const auto kind = static_cast<Kind>(slice.event.kind);
        const std::int64_t end = slice.event.start_ns + slice.event.duration_ns;
        const bool is_owners = tenure.own && tenure.own->event.process == slice.event.process;
        if (kind != Kind::contextmgt)
            end_hold(tenure, end);
        if (kind == Kind::hold) {
            tenure.hold = slice;
        } else if (kind == Kind::own && is_owners) {
            tenure.own.reset();
        } else if (kind == Kind::contextmgt && !is_owners) {
            tenure.own = slice;
            tenure.own->event.kind = raw(Kind::own);
            tenure.own->event.start_ns = end;
        }
    }

    void end_hold(Tenure& tenure, std::int64_t time_ns) {
        if (auto hold = std::exchange(tenure.hold, std::nullopt)) {
            hold->event.duration_ns =
                std::min(hold->event.argument, time_ns - hold->event.start_ns);
            write_slice(*hold);
        }
    }

    std::int64_t track_of(const Process& process) {
        const std::int64_t id = process.pid != 0
                                    ? process.pid
                                    : first_made_up_id + static_cast<std::int64_t>(process.id);
        if (Track& track = tracks_[id]; track.name != process.name) {
            track.name = process.name;
            put_name("process_name", id, id, process.name.empty() ? "client" : process.name);
        }
        return id;
    }

    std::int64_t row_for(const Slice& slice, Span span) {
        const auto kind = static_cast<Kind>(slice.event.kind);
        const bool is_tenure = kind == Kind::own || kind == Kind::hold;
        const std::string device(is_tenure ? slice.event.name() : "");
        const std::uint32_t thread = is_tenure ? 0 : slice.event.thread;
        std::vector<Row>& rows = tracks_[slice.track].rows[{device, thread}];
        for (Row& row : rows) {
            if (row.accept(span))
                return row.id();
        }
        Row& row = rows.emplace_back(thread != 0 && rows.empty() ? thread : ++last_row_);
        row.accept(span);
        const std::string work = thread != 0 ? fmt::format("faults of thread {}", thread) : "calls";
        put_name("thread_name", slice.track, row.id(), is_tenure ? "owns " + device : work);
        return row.id();
    }

    void write_slice(const Slice& slice) {
        const wire::TraceRecord& event = slice.event;
        const auto kind = static_cast<Kind>(event.kind);
        const std::int64_t start = std::max<std::int64_t>(event.start_ns, 0);
        const Span span{start, std::max(start, event.start_ns + event.duration_ns)};
        std::string arguments = event.name().empty() ? "" : "\"device\":" + quote(event.name());
        for (const Argument& argument : arguments_of(event))
            arguments += fmt::format(",\"{}\":{}", argument.name, to_json(argument));
        put(fmt::format(
            R"({{"name":"{}","cat":"{}","ph":"X","ts":{},"dur":{},"pid":{},"tid":{},"args":{{{}}}}})",
            name_of(kind), category_of(kind), microseconds(span.start),
            microseconds(span.end - span.start), slice.track, row_for(slice, span), arguments));
    }

    void put_name(std::string_view what, std::int64_t track, std::int64_t row,
                  std::string_view name) {
        put(fmt::format(R"({{"name":"{}","ph":"M","ts":0,"pid":{},"tid":{},"args":{{"name":{}}}}})",
                        what, track, row, quote(name)));
    }

    void put(const std::string& object) {
        std::fputs(std::exchange(separator_, ",\n"), file_);
        std::fputs(object.c_str(), file_);
    }

    std::FILE* file_;
    const char* separator_ = "\n";
    std::map<std::int64_t, Track> tracks_;
    std::map<std::string, Tenure> tenures_;
    /// Well clear of the numbers of clients.
    std::int64_t last_row_ = first_made_up_id * 100;
};

} // namespace

std::unique_ptr<TraceOutput> make_chrome_trace(std::FILE* file) {
    return std::make_unique<ChromeTrace>(file);
}

} // namespace devmap::tools::observe
