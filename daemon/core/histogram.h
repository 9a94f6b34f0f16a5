#pragma once

#include "daemon/core/units.h"

#include <array>
#include <bit>

namespace devmap::core {

/// Counts durations in buckets that are at most an eighth as wide as what they hold.
class Histogram {
public:
    void add(Duration time) {
        const auto value = static_cast<std::uint64_t>(
            std::clamp<std::int64_t>(std::chrono::nanoseconds(time).count(), 0, longest));
        // A bucket is named by a value's four leading bits, and by how many bits follow them.
        const std::uint64_t shift = std::bit_width(value / (2 * steps));
        ++counts_[shift * steps + (value >> shift)];
    }

    /// Calls `visit(limit, count)` for each bucket that is not empty, in ascending order. Its
    /// durations are below `limit`.
    void for_each(auto visit) const {
        for (std::uint64_t bucket = 0; bucket < counts_.size(); ++bucket) {
            const std::uint64_t shift = std::max<std::uint64_t>(bucket / steps, 1) - 1;
            if (counts_[bucket] != 0)
                visit(std::chrono::nanoseconds((bucket - shift * steps + 1) << shift),
                      counts_[bucket]);
        }
    }

private:
    static constexpr std::uint64_t steps = 8;
    static constexpr int bits = 42;
    /// Over an hour. Anything longer counts as this.
    static constexpr std::int64_t longest = (std::int64_t{1} << bits) - 1;

    std::array<std::uint64_t, (bits - 2) * steps> counts_{};
};

} // namespace devmap::core
