#include "daemon/core/page_set.h"

namespace devmap::core {

void PageSet::add(PageRange pages) {
    if (pages.empty())
        return;
    const auto first = std::partition_point(runs_.begin(), runs_.end(),
                                            [&](PageRange run) { return run.end < pages.begin; });
    auto last = first;
    for (; last != runs_.end() && last->begin <= pages.end; ++last)
        pages = {std::min(pages.begin, last->begin), std::max(pages.end, last->end)};
    runs_.insert(runs_.erase(first, last), pages);
}

void PageSet::remove(PageRange pages) {
    if (!first_in(pages))
        return;
    const auto first = first_ending_after(pages.begin);
    auto last = first;
    while (last != runs_.end() && last->begin < pages.end)
        ++last;
    const auto [below, above] = cut(PageRange{first->begin, std::prev(last)->end}, pages);
    auto place = runs_.erase(first, last);
    if (above)
        place = runs_.insert(place, *above);
    if (below)
        runs_.insert(place, *below);
}

std::optional<PageRange> PageSet::run_at(DeviceOffset offset) const {
    const auto run = first_ending_after(offset);
    return run != runs_.end() && run->contains(offset) ? std::optional(*run) : std::nullopt;
}

std::optional<PageRange> PageSet::first_in(PageRange bounds) const {
    const auto run = first_ending_after(bounds.begin);
    if (run == runs_.end() || !run->overlaps(bounds))
        return std::nullopt;
    return run->clipped_to(bounds);
}

PageRange PageSet::gap_around(DeviceOffset offset, PageRange bounds) const {
    const auto next = first_ending_after(offset);
    return bounds.clipped_to({next != runs_.begin() ? std::prev(next)->end : bounds.begin,
                              next != runs_.end() ? next->begin : bounds.end});
}

std::optional<PageRange> PageSet::first_gap_in(PageRange bounds) const {
    if (const auto run = run_at(bounds.begin))
        bounds.begin = run->end;
    if (const auto next = first_in(bounds))
        bounds.end = next->begin;
    return bounds.empty() ? std::nullopt : std::optional(bounds);
}

std::optional<PageRange> PageSet::hull_in(PageRange bounds) const {
    auto hull = first_in(bounds);
    if (hull) {
        const auto after = std::partition_point(
            runs_.begin(), runs_.end(), [&](PageRange run) { return run.begin < bounds.end; });
        hull->end = std::min(std::prev(after)->end, bounds.end);
    }
    return hull;
}

PageSet PageSet::within(PageRange bounds) const {
    PageSet part;
    while (const auto run = first_in(bounds)) {
        part.runs_.push_back(*run);
        bounds.begin = run->end;
    }
    return part;
}

std::vector<PageRange>::const_iterator PageSet::first_ending_after(DeviceOffset offset) const {
    return std::partition_point(runs_.begin(), runs_.end(),
                                [offset](PageRange run) { return run.end <= offset; });
}

} // namespace devmap::core
