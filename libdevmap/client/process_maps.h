#pragma once

#include "client/region_table.h"
#include "os/descriptor.h"
#include "os/text_buffer.h"

#include <optional>

namespace devmap::client {

/// The kernel's own list of where one daemon's allocated memory is mapped, from /proc/self/maps.
class ProcessMaps {
public:
    struct Area {
        Span span;
        int protection = 0;
    };

    explicit ProcessMaps(std::uint64_t daemon);

    bool is_available() const { return static_cast<bool>(file_); }
    /// In ascending order.
    std::optional<Area> next();

private:
    std::optional<std::string_view> next_line();

    os::Descriptor file_;
    os::TextBuffer<64> line_ending_;
    std::array<char, 4096> buffer_{};
    std::string_view unread_;
    std::array<char, 256> line_{};
};

} // namespace devmap::client
