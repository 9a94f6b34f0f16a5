#include "daemon/ddi/services/arena.h"

#include <algorithm>

namespace devmap::ddi {
namespace {

/// Where the request fits in a free range. The request fits between two of its boundaries, so after
/// one move past a boundary it crosses none.
std::optional<std::uintptr_t> place_in(Arena::Range room, const Arena::Request& request) {
    const std::uintptr_t low = std::max(room.start, request.low);
    const std::uintptr_t high = std::min(room.start + room.size, request.high);
    if (low >= high || high - low < request.size)
        return std::nullopt;
    const std::uintptr_t last = high - request.size;
    const auto up = [&](std::uintptr_t from) {
        return from + ((request.phase - from) & (request.alignment - 1));
    };
    const auto down = [&](std::uintptr_t from) {
        return from - ((from - request.phase) & (request.alignment - 1));
    };

    const bool is_from_top = request.fit == Arena::Fit::highest;
    std::uintptr_t start = is_from_top ? down(last) : up(low);
    if (start < low || start > last)
        return std::nullopt;
    if (request.boundary != 0) {
        const std::uintptr_t line = (start + request.size - 1) & ~(request.boundary - 1);
        if (line > start)
            start = is_from_top ? down(line - request.size) : up(line);
    }
    return start >= low && start <= last ? std::optional(start) : std::nullopt;
}

} // namespace

bool Arena::add_span(Range span, bool is_imported) {
    if (span.start + span.size <= span.start)
        return false;
    if (auto below = spans_.lower_bound(span.start + span.size); below != spans_.begin()) {
        --below;
        if (below->first + below->second.size > span.start)
            return false;
    }
    spans_[span.start] = {span.size, is_imported};
    free_[span.start] = span.size;
    return true;
}

std::optional<Arena::Range> Arena::remove_idle_import(std::uintptr_t number) {
    const auto span = std::prev(spans_.upper_bound(number));
    const Range whole{span->first, span->second.size};
    const auto room = free_.find(whole.start);
    if (!span->second.is_imported || room == free_.end() || room->second != whole.size)
        return std::nullopt;
    free_.erase(room);
    spans_.erase(span);
    return whole;
}

std::vector<Arena::Range> Arena::imports() const {
    std::vector<Range> found;
    for (const auto& [start, span] : spans_) {
        if (span.is_imported)
            found.push_back({start, span.size});
    }
    return found;
}

bool Arena::contains(Range range) const {
    const auto above = spans_.upper_bound(range.start);
    if (above == spans_.begin())
        return false;
    const auto& [start, span] = *std::prev(above);
    const std::size_t offset = range.start - start;
    return offset < span.size && range.size <= span.size - offset;
}

std::optional<std::uintptr_t> Arena::find(const Request& request) const {
    std::optional<std::uintptr_t> best;
    std::size_t best_room = 0;
    for (const auto& [start, size] : free_) {
        if (best && request.fit == Fit::smallest && size >= best_room)
            continue;
        const auto place = place_in({start, size}, request);
        if (!place)
            continue;
        if (request.fit == Fit::lowest || request.fit == Fit::next)
            return place;
        best = place;
        best_room = size;
    }
    return best;
}

std::optional<std::uintptr_t> Arena::take(const Request& request) {
    Request onward = request;
    if (request.fit == Fit::next)
        onward.low = std::max(request.low, next_fit_);
    std::optional<std::uintptr_t> start = find(onward);
    if (!start && onward.low != request.low)
        start = find(request);
    if (!start)
        return std::nullopt;

    const std::uintptr_t end = *start + request.size;
    const auto room = std::prev(free_.upper_bound(*start));
    if (const std::uintptr_t room_end = room->first + room->second; room_end != end)
        free_[end] = room_end - end;
    room->second = *start - room->first;
    if (room->second == 0)
        free_.erase(room);
    taken_[*start] = request.size;
    if (request.fit == Fit::next)
        next_fit_ = end;
    return start;
}

void Arena::give_back(std::uintptr_t start) {
    const auto range = free_.insert(taken_.extract(start)).position;
    join_with_previous(std::next(range));
    join_with_previous(range);
}

void Arena::join_with_previous(Ranges::iterator range) {
    if (range == free_.begin() || range == free_.end() || spans_.contains(range->first))
        return;
    auto& [start, size] = *std::prev(range);
    if (start + size == range->first) {
        size += range->second;
        free_.erase(range);
    }
}

} // namespace devmap::ddi
