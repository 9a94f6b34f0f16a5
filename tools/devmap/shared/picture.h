// What is on a screen: first as video memory has it, and then as colours.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

namespace devmap::tools {

struct Picture {
    std::uint32_t width = 0, height = 0;
    std::vector<std::uint8_t> rgb; ///< Three bytes a pixel, row after row.
};

/// Throws a message for the user on failure.
void write_png(const Picture& picture, const std::string& path);

constexpr std::size_t palette_size = 256;

/// How to read the pixels of a Frame.
struct PixelFormat {
    /// One of red, green and blue: where it is in a pixel, and the level that each value shows.
    struct Channel {
        std::uint32_t shift = 0, mask = 0;
        std::array<std::uint8_t, palette_size> levels{};

        bool operator==(const Channel&) const = default;
    };

    std::uint32_t depth = 0;
    bool is_high_bit_first = false; ///< Which end of a byte is its leftmost pixel, at depth 1.
    std::array<Channel, 3> channels;

    bool operator==(const PixelFormat&) const = default;
};

struct Frame {
    std::uint32_t width = 0, height = 0;
    std::uint32_t first_column = 0; ///< The pan, across.
    std::size_t pitch = 0;
    PixelFormat format;
    bool is_blank = false;
    std::vector<std::uint8_t> rows; ///< Those that are shown, each whole.

    /// Writes three bytes for each of `count` pixels, and returns where they end.
    std::uint8_t* convert(std::size_t x, std::size_t y, std::size_t count, std::uint8_t* rgb) const;
    Picture picture() const;
};

} // namespace devmap::tools
