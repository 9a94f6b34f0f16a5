// A small proportional font: capitals of 5x7, and two rows more for descenders.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace devmap::tools::demo {

/// One bit for each pixel, as the card takes them.
class Bitmap {
public:
    Bitmap(int width, int height) : width_(width), height_(height), bits_(pitch() * height) {}

    int width() const { return width_; }
    int height() const { return height_; }
    std::size_t pitch() const { return (width_ + 7) / 8; }
    const std::uint8_t* data() const { return bits_.data(); }

    /// Pixels outside are clear.
    bool get(int x, int y) const {
        return x >= 0 && x < width_ && y >= 0 && y < height_ &&
               (bits_[y * pitch() + x / 8] & 0x80 >> x % 8);
    }
    void set(int x, int y, bool on) { bits_[y * pitch() + x / 8] |= on << (7 - x % 8); }

private:
    int width_, height_;
    std::vector<std::uint8_t> bits_;
};

/// `scale` is 1, 2, 4 or 8. A character that the font lacks is a space.
Bitmap typeset(std::string_view text, int scale = 1);

} // namespace devmap::tools::demo
