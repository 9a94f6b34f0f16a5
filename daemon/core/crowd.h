#pragma once

#include <algorithm>
#include <cstddef>
#include <unordered_set>

namespace devmap::core {

/// A *crowd* is many processes that map one memory and have stopped using it. This tells when there
/// is one.
class Crowd {
public:
    /// With fewer processes than this, a punch is fast enough.
    static constexpr std::size_t least = 24;

    /// One of `size` who map the memory has been unloaded. Returns true when, over a stretch long
    /// enough to show a crowd that takes turns, only a few of them have been.
    bool is_mostly_idle(const void* unloaded, std::size_t size) {
        active_.insert(unloaded);
        if (++unloads_ < std::max<std::size_t>(64, size / 4))
            return false;
        const bool are_few = 8 * active_.size() <= std::min(unloads_, size);
        *this = {};
        return are_few;
    }

private:
    std::unordered_set<const void*> active_;
    std::size_t unloads_ = 0;
};

} // namespace devmap::core
