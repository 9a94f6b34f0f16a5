// The kinds of number that meet in every fault. The compiler keeps them apart.
#pragma once

#include <algorithm>
#include <chrono>
#include <concepts>
#include <cstdint>
#include <optional>

namespace devmap {

using Clock = std::chrono::steady_clock;
using Instant = Clock::time_point;
using Duration = Clock::duration;

/// A place in a client's address space.
enum class ClientAddress : std::uint64_t {};
/// A place in a node, as in mmap's last argument.
enum class DeviceOffset : std::uint64_t {};

/// Never reused, and known before a forked child has a pid.
enum class ProcessId : std::uint64_t {};
/// A thread's id as its own process sees it.
enum class ThreadId : std::uint32_t {};
/// Names a mapping within its process. The client chooses it.
enum class MappingId : std::uint64_t {};

template <typename T>
concept Position = std::same_as<T, ClientAddress> || std::same_as<T, DeviceOffset>;

template <typename Enum>
constexpr auto raw(Enum value) {
    return static_cast<std::underlying_type_t<Enum>>(value);
}

template <Position P>
constexpr P operator+(P position, std::uint64_t bytes) {
    return P{raw(position) + bytes};
}

template <Position P>
constexpr std::uint64_t operator-(P later, P earlier) {
    return raw(later) - raw(earlier);
}

/// From `begin` up to, and without, `end`.
template <Position P>
struct Range {
    P begin{};
    P end{};

    static constexpr Range of(P begin, std::uint64_t length) { return {begin, begin + length}; }

    constexpr std::uint64_t length() const { return end - begin; }
    constexpr bool empty() const { return begin >= end; }
    constexpr bool contains(P position) const { return begin <= position && position < end; }
    constexpr bool contains(Range other) const { return begin <= other.begin && other.end <= end; }
    constexpr bool overlaps(Range other) const { return !clipped_to(other).empty(); }
    constexpr Range clipped_to(Range bounds) const {
        const P first = std::max(begin, bounds.begin);
        return {first, std::max(first, std::min(end, bounds.end))};
    }
    constexpr bool operator==(const Range&) const = default;
};

/// Whole pages of a node.
using PageRange = Range<DeviceOffset>;
using AddressRange = Range<ClientAddress>;

template <Position P>
struct Remainder {
    std::optional<Range<P>> below;
    std::optional<Range<P>> above;
};

/// What is left of `whole` without `hole`, wherever the hole lies.
template <Position P>
constexpr Remainder<P> cut(Range<P> whole, Range<P> hole) {
    Remainder<P> rest;
    if (whole.begin < hole.begin)
        rest.below = Range<P>{whole.begin, std::min(whole.end, hole.begin)};
    if (hole.end < whole.end)
        rest.above = Range<P>{std::max(whole.begin, hole.end), whole.end};
    return rest;
}

} // namespace devmap
