#include "daemon/ddi/bus/address_space.h"

#include <algorithm>
#include <cstring>

namespace devmap::ddi {
namespace {

/// No sum of two addresses overflows it.
using WideAddress = unsigned __int128;

/// So that a null or a small address never works.
constexpr std::uint64_t first_usual_address = 0x100000;
constexpr std::uint64_t gap_between_bindings = 0x1000;

WideAddress first_place_from(const BusAddressSpace::Wish& wish, WideAddress from) {
    const auto aligned = [&wish](WideAddress at) {
        return (at + (wish.alignment - 1 - wish.offset)) / wish.alignment * wish.alignment +
               wish.offset;
    };
    const WideAddress segment = WideAddress{wish.segment_mask} + 1;
    const WideAddress place = aligned(from);
    const bool could_be_in_one = wish.offset % segment + wish.size <= segment;
    return could_be_in_one && place % segment + wish.size > segment
               ? aligned((place / segment + 1) * segment)
               : place;
}

} // namespace

std::optional<std::uint64_t> BusAddressSpace::first_fit(const Wish& wish, std::uint64_t from,
                                                        std::uint64_t gap) const {
    WideAddress place = first_place_from(wish, std::max(from, wish.lowest));
    auto next = bindings.lower_bound(from);
    for (next = next == bindings.begin() ? next : std::prev(next);
         next != bindings.end() && next->first < place + wish.size + gap; ++next) {
        const WideAddress end = WideAddress{next->first} + next->second.memory.size() + gap;
        if (end > place)
            place = first_place_from(wish, end);
    }
    return place + wish.size - 1 <= wish.highest ? std::optional(static_cast<std::uint64_t>(place))
                                                 : std::nullopt;
}

std::optional<std::uint64_t> BusAddressSpace::find_room(const Wish& wish) {
    auto place = first_fit(wish, std::max(next_, first_usual_address), gap_between_bindings);
    if (!place)
        place = first_fit(wish, first_usual_address, gap_between_bindings);
    if (!place)
        place = first_fit(wish, 1, 0);
    if (place)
        next_ = *place + wish.size + gap_between_bindings;
    return place;
}

const char* BusAddressSpace::transfer(std::uint64_t address, std::span<std::byte> bytes,
                                      bool is_write) const {
    if (bytes.empty())
        return nullptr;
    const auto after = bindings.upper_bound(address);
    if (after == bindings.begin() ||
        address - std::prev(after)->first >= std::prev(after)->second.memory.size())
        return "nothing is bound there";
    const auto& [start, binding] = *std::prev(after);
    if (bytes.size() > binding.memory.size() - (address - start))
        return "it runs past the end of what is bound";
    std::byte* there = binding.memory.data() + (address - start);
    if (there < binding.window.data() ||
        there + bytes.size() > binding.window.data() + binding.window.size())
        return "it is outside the binding's present window";
    if (!(is_write ? binding.may_write : binding.may_read))
        return is_write ? "that is bound without DDI_DMA_READ"
                        : "that is bound without DDI_DMA_WRITE";
    std::memmove(is_write ? there : bytes.data(), is_write ? bytes.data() : there, bytes.size());
    return nullptr;
}

} // namespace devmap::ddi
