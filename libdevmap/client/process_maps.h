#pragma once

#include "libdevmap/client/region_table.h"
#include "libdevmap/os/descriptor.h"
#include "libdevmap/os/text_buffer.h"

#include <optional>

namespace devmap::client {

/// What the kernel has at some addresses.
struct Area {
    AddressRange addresses;
    int protection = 0;
    std::uint64_t inode = 0; ///< 0 for anonymous memory.
    bool is_daemons = false; ///< It is memory that the daemon allocated.
};

/// Reads the kernel's list of this process's areas, in ascending order.
class ProcessMaps {
public:
    explicit ProcessMaps(std::uint64_t daemon);

    /// It is not without /proc, or with no descriptor to spare.
    bool is_readable() const { return static_cast<bool>(file_); }
    std::optional<Area> next();

    /// Visits each area's part within `bounds`.
    void for_each(AddressRange bounds, auto visit) {
        for (auto area = next(); area && area->addresses.begin < bounds.end; area = next()) {
            area->addresses = area->addresses.clipped_to(bounds);
            if (!area->addresses.empty())
                visit(*area);
        }
    }

    /// Whether `addresses` is exactly one area of the daemon's memory. Much quicker than the list.
    static bool is_one_area_of(std::uint64_t daemon, AddressRange addresses);

private:
    std::optional<std::string_view> next_line();

    os::Descriptor file_;
    os::TextBuffer<64> daemons_name_;
    std::array<char, 4096> buffer_{};
    std::string_view unread_;
    std::array<char, 256> line_{};
};

} // namespace devmap::client
