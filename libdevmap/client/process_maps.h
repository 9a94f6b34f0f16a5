#pragma once

#include "libdevmap/client/region_table.h"
#include "libdevmap/os/descriptor.h"
#include "libdevmap/os/text_buffer.h"

#include <optional>

namespace devmap::client {

/// Where a connection's userfaultfd mappings really are. That is the kernel's list, in /proc; or
/// failing that, those of the table's regions that are still watched. Needs the table lock.
class ProcessMaps {
public:
    struct Area {
        AddressRange addresses;
        int protection = 0;
    };

    ProcessMaps(const Connection& connection, std::uint64_t daemon);

    /// In ascending order.
    std::optional<Area> next() { return file_ ? next_in_file() : next_in_table(); }

private:
    std::optional<Area> next_in_file();
    std::optional<Area> next_in_table();
    std::optional<std::string_view> next_line();

    const Connection& connection_;
    std::uintptr_t position_ = 0;

    os::Descriptor file_;
    os::TextBuffer<64> line_ending_;
    std::array<char, 4096> buffer_{};
    std::string_view unread_;
    std::array<char, 256> line_{};
};

} // namespace devmap::client
