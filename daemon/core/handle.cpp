#include "daemon/core/handle.h"

namespace devmap::core {

std::optional<PageRange> Handle::resolve(std::int64_t offset, std::uint64_t length,
                                         std::uint64_t page_size) const {
    if (offset == 0 && length == 0)
        return pages;
    const DeviceOffset first{static_cast<std::uint64_t>(offset)};
    if (offset < 0 || !pages.contains(first) || length > pages.end - first)
        return std::nullopt;
    const auto page_of = [page_size](DeviceOffset byte) {
        return DeviceOffset{raw(byte) / page_size * page_size};
    };
    return PageRange{page_of(first),
                     length == 0 ? pages.end : page_of(first + (length - 1)) + page_size};
}

PageRange Handle::pages_on(std::uint64_t first_byte, std::uint64_t length) const {
    const auto page_at = [this](std::uint64_t byte) {
        return pages.begin +
               (std::clamp(byte, backing.offset, backing.offset + pages.length()) - backing.offset);
    };
    return {page_at(first_byte), page_at(first_byte + length)};
}

Handle Handle::piece(PageRange part) const {
    Handle made{.pages = part,
                .address = address + (part.begin - pages.begin),
                .backing = backing,
                .hold = hold,
                .stale = stale.within(part)};
    made.backing.offset = memory_offset(part.begin);
    return made;
}

void Handle::remap(Backing other) {
    backing = std::move(other);
    valid = {};
    stale.add(pages);
    ++rebindings;
}

} // namespace devmap::core
