#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

namespace devmap::ddi {

/// The bookkeeping behind vmem: spans of numbers, each cut into ranges that are taken or free.
class Arena {
public:
    struct Range {
        std::uintptr_t start;
        std::size_t size;
    };
    enum class Fit { lowest, highest, smallest, next };
    /// As for vmem_xalloc. `alignment` is a power of two, and so is `boundary` unless it is 0.
    struct Request {
        std::size_t size;
        std::size_t alignment;
        std::size_t phase;
        std::size_t boundary;
        std::uintptr_t low;
        std::uintptr_t high;
        Fit fit;
    };

    /// Fails if the span is empty, wraps round or overlaps another.
    bool add_span(Range span, bool is_imported);
    /// Removes the span around `number` if it was imported and is all free.
    std::optional<Range> remove_idle_import(std::uintptr_t number);
    std::vector<Range> imports() const;
    bool contains(Range range) const;

    std::optional<std::uintptr_t> take(const Request& request);
    /// `start` must be a key of `taken()`.
    void give_back(std::uintptr_t start);

    /// Sizes by their starts.
    using Ranges = std::map<std::uintptr_t, std::size_t>;
    const Ranges& taken() const { return taken_; }
    const Ranges& free() const { return free_; }

private:
    struct Span {
        std::size_t size;
        bool is_imported;
    };

    std::optional<std::uintptr_t> find(const Request& request) const;
    void join_with_previous(Ranges::iterator range);

    std::map<std::uintptr_t, Span> spans_;
    Ranges taken_;
    Ranges free_; ///< Neighbours are joined, unless they are of different spans.
    std::uintptr_t next_fit_ = 0;
};

} // namespace devmap::ddi
