#include "tools/devmap/stress/mapping.h"

#include "libdevmap/os/syscall.h"

#include <devmap/client.h>
#include <fmt/core.h>

#include <algorithm>

namespace devmap::stress {
namespace {

constexpr int read_write = PROT_READ | PROT_WRITE;

std::size_t bytes(std::size_t pages) {
    return pages * os::page_size();
}

void* reserve(void* address, std::size_t length, int flags) {
    return ::mmap(address, length, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);
}

} // namespace

/// Keeps the other threads off some pages.
class Mapping::Exclusion {
public:
    explicit Exclusion(Pages pages) : pages_(pages) { each(&std::mutex::lock); }
    Exclusion(const Exclusion&) = delete;
    ~Exclusion() { each(&std::mutex::unlock); }

private:
    void each(void (std::mutex::*action)()) {
        for (Page& page : pages_) {
            for (std::mutex& lock : page.locks)
                (lock.*action)();
        }
    }

    Pages pages_;
};

unsigned Mapping::number_of(const Page& page) const {
    return static_cast<unsigned>(&page - pages_.data());
}

std::span<Cell> Mapping::cells_of(Page& page) {
    return page.is_private ? std::span<Cell>(page.cells) : ledger_.common[number_of(page)];
}

// The words in use reach from one end of the page to the other.
std::uint64_t& Mapping::word_of(const Page& page, unsigned cell) {
    const std::size_t last_word = os::page_size() / sizeof(std::uint64_t) - 1;
    const unsigned last_cell = (page.is_private ? private_words : common_words) - 1;
    return reinterpret_cast<std::uint64_t*>(page.address)[cell * last_word / last_cell];
}

void Mapping::judge(const Page& page, unsigned cell, std::optional<Mismatch> mismatch) {
    if (!mismatch)
        return;
    const char* place = page.is_private                          ? "its private context"
                        : number_of(page) < STRESS_CONTEXT_PAGES ? "the common context"
                                                                 : "the memory";
    const auto offset = reinterpret_cast<std::byte*>(&word_of(page, cell)) - page.address;
    const std::string upper =
        mismatch->least == mismatch->most ? "" : fmt::format(" to {:#x}", mismatch->most);
    ledger_.abandon(fmt::format(
        "process {} read {:#x} at offset {:#x} of {}, which must hold {:#x}{}", ::getpid(),
        mismatch->found, bytes(number_of(page)) + offset, place, mismatch->least, upper));
}

void Mapping::access(Random& random, Writer writer) {
    Page& page = pages_[random.below(STRESS_PAGES)];
    const std::lock_guard lock(page.locks[writer.thread]);
    if (!page.address || page.protection == PROT_NONE)
        return;

    const std::span<Cell> cells = cells_of(page);
    // A long burst is still storing when the page is taken away.
    const unsigned accesses = random.one_in(8) ? random.between(100, 2000) : random.between(1, 8);
    unsigned stores = 0;
    for (unsigned i = 0; i < accesses; ++i) {
        const unsigned any = random.below(static_cast<unsigned>(cells.size()));
        const unsigned own =
            page.is_private ? any - any % max_threads + writer.thread : writer.common_word;
        if (page.protection == read_write && own < cells.size() && !random.one_in(4)) {
            judge(page, own, cells[own].advance(word_of(page, own), random.between(1, 0xffff)));
            ++stores;
        } else {
            judge(page, any, cells[any].check(word_of(page, any)));
        }
    }
    ledger_.count(Event::read, accesses);
    ledger_.count(Event::store, stores);
}

bool Mapping::is_mapped() const {
    return std::any_of(pages_.begin(), pages_.end(), [](const Page& page) { return page.address; });
}

void Mapping::map(int node, bool is_private, unsigned first, unsigned count) {
    void* base =
        devmap_mmap(nullptr, bytes(count), read_write, is_private ? MAP_PRIVATE : MAP_SHARED, node,
                    static_cast<off_t>(bytes(first)));
    ledger_.require(base != MAP_FAILED, "devmap_mmap");
    const Pages pages = Pages(pages_).subspan(first, count);
    const Exclusion exclusion(pages);
    for (Page& page : pages) {
        page.address = static_cast<std::byte*>(base) + bytes(number_of(page) - first);
        page.protection = read_write;
        page.is_private = is_private && number_of(page) < STRESS_CONTEXT_PAGES;
        std::construct_at(&page.cells);
    }
    is_intact_ = true;
    ledger_.count(Event::map);
}

Mapping::Pages Mapping::run_from(unsigned first, unsigned limit) {
    const std::byte* base = pages_[first].address;
    unsigned count = 0;
    while (base && count < limit && first + count < STRESS_PAGES &&
           pages_[first + count].address == base + bytes(count))
        ++count;
    return Pages(pages_).subspan(first, count);
}

Mapping::Pages Mapping::random_run(Random& random) {
    unsigned first = random.below(STRESS_PAGES);
    while (!pages_[first].address)
        first = (first + 1) % STRESS_PAGES;
    return run_from(first, random.between(1, 3));
}

void Mapping::protect(Pages pages, int protection) {
    ledger_.require(::mprotect(pages.front().address, bytes(pages.size()), protection) == 0,
                    "mprotect");
    for (Page& page : pages)
        page.protection = protection;
    is_intact_ = false;
}

void Mapping::check(Pages pages) {
    for (Page& page : pages) {
        if (!page.address)
            continue;
        if (page.protection == PROT_NONE)
            protect({&page, 1}, PROT_READ);
        const std::span<Cell> cells = cells_of(page);
        for (unsigned cell = 0; cell < cells.size(); ++cell)
            judge(page, cell, cells[cell].check(word_of(page, cell)));
        ledger_.count(Event::read, cells.size());
    }
}

void Mapping::check_whole() {
    const Exclusion exclusion(pages_);
    check(pages_);
}

void Mapping::unmap(Pages pages, bool cover_first) {
    const Exclusion exclusion(pages);
    // This is the last chance to see the final stores to a private page.
    if (pages.front().is_private)
        check(pages);
    std::byte* base = pages.front().address;
    if (cover_first)
        ledger_.require(reserve(base, bytes(pages.size()), MAP_FIXED) == base,
                        "mmap with MAP_FIXED");
    ledger_.require(::munmap(base, bytes(pages.size())) == 0, "munmap");
    for (Page& page : pages)
        page.address = nullptr;
    is_intact_ = false;
}

void Mapping::unmap_whole() {
    for (unsigned first = 0; first < STRESS_PAGES; ++first) {
        if (const Pages pages = run_from(first, STRESS_PAGES); !pages.empty())
            unmap(pages, false);
    }
    ledger_.count(Event::whole_unmap);
}

void Mapping::unmap_part(Random& random) {
    const Pages pages = random_run(random);
    unmap(pages, random.one_in(4));
    ledger_.count(Event::partial_unmap);
}

void Mapping::move_part(Random& random) {
    Pages pages = random_run(random);
    const bool is_one_region = number_of(pages.back()) < STRESS_CONTEXT_PAGES ||
                               number_of(pages.front()) >= STRESS_CONTEXT_PAGES;
    if (!is_intact_ || !is_one_region)
        pages = pages.first(1);

    const Exclusion exclusion(pages);
    const std::size_t length = bytes(pages.size());
    auto* target = static_cast<std::byte*>(reserve(nullptr, length, 0));
    ledger_.require(target != MAP_FAILED, "mmap");
    ledger_.require(::mremap(pages.front().address, length, length, MREMAP_MAYMOVE | MREMAP_FIXED,
                             target) == target,
                    "mremap");
    for (std::size_t i = 0; i < pages.size(); ++i)
        pages[i].address = target + bytes(i);
    is_intact_ = false;
    ledger_.count(Event::mremap);
}

void Mapping::protect_part(Random& random) {
    constexpr std::array choices{PROT_NONE, PROT_READ, read_write, read_write};
    const Pages pages = random_run(random);
    const Exclusion exclusion(pages);
    protect(pages, choices[random.below(choices.size())]);
    ledger_.count(Event::mprotect);
}

void Mapping::advise_part(Random& random) {
    constexpr int collapse = 25; // Of Linux 6.1.
    constexpr std::array choices{MADV_DONTNEED,   MADV_DONTNEED, MADV_REMOVE,
                                 MADV_FREE,       MADV_WILLNEED, MADV_PAGEOUT,
                                 MADV_HUGEPAGE,   collapse,      MADV_DOFORK,
                                 MADV_WIPEONFORK, MADV_DODUMP,   MADV_POPULATE_WRITE};
    const Pages pages = random_run(random);
    const std::size_t length = bytes(pages.size());
    const int result = random.one_in(8) ? ::mlock(pages.front().address, length)
                                        : ::madvise(pages.front().address, length,
                                                    choices[random.below(choices.size())]);
    ledger_.require(result == 0 || errno == EINVAL, "madvise or mlock");
    ledger_.count(Event::advice);
}

const std::uint64_t* Mapping::readable_word(Random& random) {
    const Page& page = random_run(random).front();
    return page.protection != PROT_NONE ? &word_of(page, 0) : nullptr;
}

void Mapping::before_fork() {
    for (Page& page : pages_) {
        for (Cell& cell : page.cells)
            cell.mark();
    }
}

void Mapping::after_fork_in_child() {
    for (Page& page : pages_) {
        // The threads that held these did not come along.
        std::construct_at(&page.locks);
        for (Cell& cell : page.cells)
            cell.doubt_since_mark();
    }
}

} // namespace devmap::stress
