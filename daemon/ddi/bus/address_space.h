// The bus addresses by which a simulated device reaches memory, as an IOMMU would have them.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <span>

namespace devmap::ddi {

/// A model's thread may be in `transfer`, so hold the Bus for each change.
class BusAddressSpace {
public:
    /// Where some bytes may be put.
    struct Wish {
        std::uint64_t size;
        std::uint64_t lowest, highest; ///< Of any byte.
        std::uint64_t alignment;       ///< A power of two.
        std::uint64_t offset;          ///< From a multiple of that.
        std::uint64_t segment_mask;    ///< They stay within one segment, if they can.
    };

    struct Binding {
        std::span<std::byte> memory;
        std::span<std::byte> window; ///< The part that the device can reach now.
        bool may_read = false, may_write = false;
        std::shared_ptr<const void> keeper{}; ///< Of the memory, if it has one.
    };

    /// It goes on from the last address that it gave, and leaves a gap, so that a stale address or
    /// an overrun meets nothing. Only when it must does it go back, and pack.
    std::optional<std::uint64_t> find_room(const Wish& wish);
    /// Whether there would be room if nothing were bound.
    static bool could_fit(const Wish& wish) {
        return BusAddressSpace().find_room(wish).has_value();
    }

    std::map<std::uint64_t, Binding> bindings;

    /// Moves all of the bytes and gives null, or moves none and says why.
    const char* transfer(std::uint64_t address, std::span<std::byte> bytes, bool is_write) const;

private:
    std::optional<std::uint64_t> first_fit(const Wish& wish, std::uint64_t from,
                                           std::uint64_t gap) const;

    std::uint64_t next_ = 0;
};

} // namespace devmap::ddi
