#pragma once

#include "daemon/core/units.h"

#include <vector>

namespace devmap::core {

/// Pages as sorted, separate runs, so that work depends on how many runs there are and never on
/// how large the handle is.
class PageSet {
public:
    void add(PageRange pages);
    void remove(PageRange pages);

    bool empty() const { return runs_.empty(); }
    bool contains(DeviceOffset offset) const { return run_at(offset).has_value(); }
    std::optional<PageRange> run_at(DeviceOffset offset) const;
    /// The first run, or part of one, within `bounds`.
    std::optional<PageRange> first_in(PageRange bounds) const;
    /// The stretch within `bounds` around `offset`, which is not in the set.
    PageRange gap_around(DeviceOffset offset, PageRange bounds) const;
    /// The first stretch within `bounds` that is not in the set.
    std::optional<PageRange> first_gap_in(PageRange bounds) const;
    /// From the first page within `bounds` to the last.
    std::optional<PageRange> hull_in(PageRange bounds) const;
    PageSet within(PageRange bounds) const;

    const std::vector<PageRange>& runs() const { return runs_; }

private:
    std::vector<PageRange>::const_iterator first_ending_after(DeviceOffset offset) const;

    std::vector<PageRange> runs_;
};

} // namespace devmap::core
