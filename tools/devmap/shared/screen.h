// Pictures of a frame buffer.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace devmap::tools {

struct Picture {
    std::uint32_t width = 0, height = 0;
    std::vector<std::uint8_t> rgb; ///< Three bytes a pixel, row after row.
};

// Each function throws a message for the user on failure.

/// What a node of the daemon at $DEVMAP_SOCKET shows: its mode, palette and pan are followed.
Picture capture_screen(const std::string& node = "fb0");

void write_png(const Picture& picture, const std::string& path);

} // namespace devmap::tools
