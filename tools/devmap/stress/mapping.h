// One mapping of the stress device, with the model of what it must hold.
//
// Any thread may access a page, under that page's lock. Only the main thread reshapes the mapping,
// and it locks just the pages concerned, so cuts and moves race with faults on their neighbours.
#pragma once

#include "tools/devmap/stress/ledger.h"
#include "tools/devmap/stress/random.h"

#include <mutex>
#include <span>

namespace devmap::stress {

/// Which words a thread stores to.
struct Writer {
    unsigned thread;      ///< Its number in the process.
    unsigned common_word; ///< If this is past the last, it only reads what is not private.
};

class Mapping {
public:
    explicit Mapping(Ledger& ledger) : ledger_(ledger) {}

    /// Checks and stores for a moment, if the page that it picks allows that.
    void access(Random& random, Writer writer);

    bool is_mapped() const;
    void map(int node, bool is_private, unsigned first, unsigned count);
    void unmap_whole();
    void unmap_part(Random& random);
    void move_part(Random& random);
    void protect_part(Random& random);
    /// Gives advice of any kind, while other threads use the pages. None may change what they hold.
    void advise_part(Random& random);
    /// A word that stays readable until the mapping is next reshaped, or null.
    const std::uint64_t* readable_word(Random& random);
    /// Checks every word that has a model.
    void check_whole();

    void before_fork();
    void after_fork_in_child();

private:
    static constexpr unsigned private_words = 8 * max_threads;

    struct Page {
        /// Threads that access the page take one each. The main thread takes all.
        std::array<std::mutex, max_threads> locks;
        std::byte* address = nullptr; ///< Null while the page is not mapped.
        int protection = 0;
        bool is_private = false;
        std::array<Cell, private_words> cells;
    };
    using Pages = std::span<Page>;
    class Exclusion;

    unsigned number_of(const Page& page) const;
    std::span<Cell> cells_of(Page& page);
    static std::uint64_t& word_of(const Page& page, unsigned cell);
    void judge(const Page& page, unsigned cell, std::optional<Mismatch> mismatch);

    /// Neighbouring pages from `first` on, as many as lie together in memory, up to `limit`.
    Pages run_from(unsigned first, unsigned limit);
    Pages random_run(Random& random);
    void protect(Pages pages, int protection);
    void check(Pages pages);
    void unmap(Pages pages, bool cover_first);

    Ledger& ledger_;
    std::array<Page, STRESS_PAGES> pages_;
    /// Whether each region is still the one kernel mapping that mremap needs.
    bool is_intact_ = false;
};

} // namespace devmap::stress
