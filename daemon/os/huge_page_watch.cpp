#include "daemon/os/huge_page_watch.h"

#include "libdevmap/os/syscall.h"

#include <algorithm>

#include <sys/resource.h>

namespace devmap::os {
namespace {

long faults_so_far() {
    rusage usage{};
    ::getrusage(RUSAGE_THREAD, &usage);
    return usage.ru_minflt + usage.ru_majflt;
}

void touch(const volatile std::byte* page) {
    [[maybe_unused]] const std::byte ignored = *page;
}

bool is_hole(std::byte* page) {
    unsigned char state = 1;
    return ::mincore(page, page_size(), &state) == 0 && (state & 1) == 0;
}

} // namespace

std::size_t HugePageWatch::huge_page_size() {
    // As many pages as one page table has entries.
    return page_size() * (page_size() / sizeof(std::uint64_t));
}

HugePageWatch::HugePageWatch(int file, std::size_t size)
    : view_(file, 0, size), may_be_huge_(size / huge_page_size()) {
    for (std::size_t block = 0; block < may_be_huge_.size(); ++block)
        touch(sentinel_of(block));
}

template <typename Visitor>
void HugePageWatch::for_each_block(FileRange range, Visitor visit) const {
    const std::size_t size = huge_page_size();
    for (std::size_t block = range.offset / size;
         block < may_be_huge_.size() && block * size < range.end(); ++block)
        visit(block, FileRange{block * size, size});
}

FileRange HugePageWatch::widen(FileRange wanted) const {
    std::uint64_t begin = wanted.offset;
    std::uint64_t end = wanted.end();
    for_each_block(wanted, [&](std::size_t block, FileRange bytes) {
        if (may_be_huge_[block]) {
            begin = std::min(begin, bytes.offset);
            end = std::max(end, bytes.end());
        } else if (end >= bytes.end()) {
            // A sentinel takes its neighbour along, for the sake of note_punch.
            begin = std::min(begin, bytes.end() - 2 * page_size());
        }
    });
    return {begin, end - begin};
}

bool HugePageWatch::is_safe_to_punch(FileRange range) {
    bool is_safe = true;
    for_each_block(range, [&](std::size_t block, FileRange bytes) {
        if (range.offset <= bytes.offset && bytes.end() <= range.end())
            return;
        const long before = faults_so_far();
        touch(sentinel_of(block));
        if (faults_so_far() != before)
            may_be_huge_[block] = true;
        is_safe = is_safe && !may_be_huge_[block];
    });
    return is_safe;
}

void HugePageWatch::note_punch(FileRange range) {
    for_each_block(range, [&](std::size_t block, FileRange bytes) {
        if (range.end() < bytes.end())
            return;
        // A collapse may come just before the touch. But a huge page has no hole in it.
        touch(sentinel_of(block));
        may_be_huge_[block] = !is_hole(sentinel_of(block) - page_size());
    });
}

std::byte* HugePageWatch::sentinel_of(std::size_t block) const {
    return &view_.pages()[(block + 1) * huge_page_size() - page_size()];
}

} // namespace devmap::os
