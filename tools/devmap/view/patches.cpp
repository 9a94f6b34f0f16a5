#include "tools/devmap/view/patches.h"

#include <algorithm>
#include <cstring>

namespace devmap::tools::view {
namespace {

/// A patch is no higher than this, so that two small changes far apart do not make a large one.
constexpr std::uint32_t band_height = 32;

bool have_one_layout(const Frame& a, const Frame& b) {
    return a.width == b.width && a.height == b.height && a.first_column == b.first_column &&
           a.pitch == b.pitch && a.format == b.format;
}

} // namespace

std::vector<Patch> find_patches(const Frame& before, const Frame& after) {
    if (!have_one_layout(before, after))
        return {{0, 0, after.width, after.height}};

    const std::size_t depth = after.format.depth;
    const std::size_t first_byte = after.first_column * depth / 8;
    const std::size_t end_byte = ((std::size_t{after.first_column} + after.width) * depth + 7) / 8;
    std::vector<Patch> patches;
    for (std::uint32_t band = 0; band < after.height; band += band_height) {
        std::size_t left = end_byte, right = first_byte;
        std::uint32_t top = 0, bottom = 0;
        for (std::uint32_t y = band; y < std::min(band + band_height, after.height); ++y) {
            const std::uint8_t* old_row = &before.rows[y * after.pitch];
            const std::uint8_t* row = &after.rows[y * after.pitch];
            if (std::memcmp(old_row + first_byte, row + first_byte, end_byte - first_byte) == 0)
                continue;
            left = std::mismatch(row + first_byte, row + left, old_row + first_byte).first - row;
            std::size_t end = end_byte;
            while (end > right && row[end - 1] == old_row[end - 1])
                --end;
            right = end;
            top = bottom == 0 ? y : top;
            bottom = y + 1;
        }
        if (bottom == 0)
            continue;
        const auto column_at = [&](std::size_t bit) {
            return static_cast<std::uint32_t>(
                std::clamp<std::size_t>(bit / depth, after.first_column,
                                        after.first_column + after.width) -
                after.first_column);
        };
        const std::uint32_t x = column_at(left * 8);
        patches.push_back({x, top, column_at(right * 8 + depth - 1) - x, bottom - top});
    }
    return patches;
}

void append_pixels(const Frame& frame, const std::vector<Patch>& patches, std::string& bytes) {
    for (const Patch& patch : patches) {
        const std::size_t start = bytes.size();
        bytes.resize(start + std::size_t{patch.width} * patch.height * 3);
        auto* rgb = reinterpret_cast<std::uint8_t*>(&bytes[start]);
        for (std::uint32_t y = patch.y; y < patch.y + patch.height; ++y)
            rgb = frame.convert(patch.x, y, patch.width, rgb);
    }
}

} // namespace devmap::tools::view
