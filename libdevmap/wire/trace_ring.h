// The shared memory through which the daemon hands events to one tracing inspector.
//
// There is one writer, which never waits, and one reader, which is not trusted. The only word that
// the writer reads here is the reader's position, and a false one can only lose the reader events.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <optional>
#include <string_view>

namespace devmap::wire {

/// A core::TraceEvent, or an introduction. An introduction gives a process's pid, as `argument`,
/// and its name. One comes before the process's first event, and again when either may be new.
struct TraceRecord {
    static constexpr std::uint32_t introduction = 0xffffffff;

    std::uint32_t kind;
    std::int32_t result;
    std::int64_t start_ns; ///< From the start of the trace. Negative if it began before that.
    std::int64_t duration_ns;
    std::uint64_t process;
    std::uint64_t handle;
    std::uint64_t offset;
    std::uint64_t length;
    std::int64_t argument;
    std::uint32_t thread;
    std::array<char, 60> padded_name; ///< The device's, or the process's.

    void set_name(std::string_view text) { text.copy(padded_name.data(), padded_name.size()); }
    std::string_view name() const {
        return {padded_name.begin(), std::find(padded_name.begin(), padded_name.end(), '\0')};
    }
};
static_assert(sizeof(TraceRecord) == 128);

/// Starts as zeros. A change to it, or to what a kind of event means, raises Terms::trace_version.
struct TraceRing {
    /// 4 MiB: what a device that does nothing but switch yields in a quarter of a second or so.
    static constexpr std::uint64_t capacity = 32768;

    // Each side's words have a cache line to themselves.
    alignas(64) std::atomic<std::uint64_t> written;
    std::atomic<std::uint64_t> dropped;
    alignas(64) std::atomic<std::uint64_t> read;
    alignas(64) std::array<TraceRecord, capacity> records;

    /// For the reader.
    std::optional<TraceRecord> take() {
        const std::uint64_t position = read.load(std::memory_order_relaxed);
        if (position == written.load(std::memory_order_acquire))
            return std::nullopt;
        const TraceRecord record = records[position % capacity];
        read.store(position + 1, std::memory_order_release);
        return record;
    }
};
static_assert(std::atomic<std::uint64_t>::is_always_lock_free, "no lock works across processes");

class TraceWriter {
public:
    explicit TraceWriter(TraceRing& ring) : ring_(ring) {}

    bool has_room() const {
        return written_ - ring_.read.load(std::memory_order_acquire) < TraceRing::capacity;
    }
    void put(const TraceRecord& record) {
        ring_.records[written_ % TraceRing::capacity] = record;
        ring_.written.store(++written_, std::memory_order_release);
    }
    void count_drop() { ring_.dropped.store(++dropped_, std::memory_order_relaxed); }

private:
    TraceRing& ring_;
    std::uint64_t written_ = 0;
    std::uint64_t dropped_ = 0;
};

} // namespace devmap::wire
