// What the device must hold.
//
// Each word that the clients use has one writer at a time, whose values only grow, by random steps
// so that no two contexts agree by chance. A cell notes a value before it is stored, and again
// after. So a read has exactly one right answer, or a narrow range while a store is under way or
// was cut short by a kill. The writer reads a word before each store to it: no store is covered by
// the next before it has been checked.
#pragma once

#include <atomic>
#include <cstdint>
#include <optional>

namespace devmap::stress {

struct Mismatch {
    std::uint64_t found;
    std::uint64_t least;
    std::uint64_t most;
};

class Cell {
public:
    /// For any thread.
    std::optional<Mismatch> check(std::uint64_t& word) const {
        const Mismatch seen = observe(word);
        return is_right(seen) ? std::nullopt : std::optional(seen);
    }

    /// For the word's writer: checks it, then adds to it with a plain store.
    std::optional<Mismatch> advance(std::uint64_t& word, std::uint64_t step) {
        const Mismatch seen = observe(word);
        if (!is_right(seen))
            return seen;
        begun_ = seen.found + step;
        std::atomic_ref(word).store(seen.found + step, std::memory_order_release);
        done_ = seen.found + step;
        return std::nullopt;
    }

    /// A fork copies the context a little before it copies this cell. So the parent marks the cell
    /// first, and the child accepts whatever was stored since.
    void mark() { marked_ = done_; }
    void doubt_since_mark() { done_ = marked_; }

private:
    Mismatch observe(std::uint64_t& word) const {
        const std::uint64_t least = done_;
        const std::uint64_t found = std::atomic_ref(word).load(std::memory_order_acquire);
        return {found, least, begun_};
    }
    static bool is_right(Mismatch seen) {
        return seen.least <= seen.found && seen.found <= seen.most;
    }

    std::atomic<std::uint64_t> begun_ = 0;
    std::atomic<std::uint64_t> done_ = 0;
    std::uint64_t marked_ = 0;
};

} // namespace devmap::stress
