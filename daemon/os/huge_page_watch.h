#pragma once

#include "daemon/os/shared_view.h"

#include <vector>

namespace devmap::os {

/// Tells where a file of shared memory may have a huge page.
///
/// Punching part of a huge page zeroes that part in place, and so loses it, even from a pipe. Only
/// a punch of the whole page is safe. devmap never asks for huge pages, but any process that maps
/// the file can have the kernel collapse small pages into one, and the kernel tells no one.
///
/// So the last page of each *block* that could become a huge page is kept mapped, in a view that
/// nothing else touches. A collapse unmaps the small pages everywhere, and the next touch of that
/// *sentinel* then counts as a fault. As the sentinel exists, no fault can fill its block with a
/// huge page either.
class HugePageWatch {
public:
    /// The size of a block.
    static std::size_t huge_page_size();

    /// The file is new, and has at least one block.
    HugePageWatch(int file, std::size_t size);

    /// What to punch in place of `wanted`, from what is known so far.
    FileRange widen(FileRange wanted) const;
    /// Looks whether these pages can be punched. The caller has them in a pipe, which keeps the
    /// kernel from collapsing them meanwhile. If they cannot, `widen` now gives more.
    bool is_safe_to_punch(FileRange range);
    /// Call while the hole is still there.
    void note_punch(FileRange range);

private:
    std::byte* sentinel_of(std::size_t block) const;
    /// Calls `visit(block, bytes)` for each block that has some of the range.
    template <typename Visitor>
    void for_each_block(FileRange range, Visitor visit) const;

    SharedView view_;
    std::vector<bool> may_be_huge_;
};

} // namespace devmap::os
