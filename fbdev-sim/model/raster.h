// The card's pixel work. Positions are 64 bits wide, so that no sum of register values overflows.
#pragma once

#include <devmap/fbsim.h>

#include <cstdint>

namespace fbsim_model {

struct Point {
    std::int64_t x = 0, y = 0;
};

/// `right` and `bottom` are outside it.
struct Box {
    std::int64_t left = 0, top = 0, right = 0, bottom = 0;

    std::int64_t width() const { return right - left; }
    std::int64_t height() const { return bottom - top; }
};

struct Surface {
    std::uint8_t* pixels = nullptr;
    std::int64_t width = 0, height = 0, pitch = 0;
    int depth = 32;
    bool is_high_bit_first = false; ///< Which end of a byte is its leftmost pixel, at depth 1.

    std::uint8_t* row(std::int64_t y) const { return pixels + y * pitch; }
};

// Work is counted in plain stores of one pixel, of which a processor does a few per nanosecond.
constexpr std::int64_t step_budget = 160'000;
constexpr std::int64_t command_cost = 64;

/// Lets a large command be drawn over several steps.
struct Progress {
    std::int64_t budget = 0; ///< What is left of this step.
    std::int64_t done = 0;   ///< Rows of the command, or pixels of a line.
};

/// Any raster operation and plane mask come to this: the source picks which bits of the
/// destination to keep, and which to flip after that.
class Mixer {
public:
    Mixer() = default;
    Mixer(std::uint32_t rop, std::uint32_t plane_mask);

    std::uint32_t keep(std::uint32_t source) const { return (source & keep_varies_) ^ keep_; }
    std::uint32_t flip(std::uint32_t source) const { return (source & flip_varies_) ^ flip_; }
    std::uint32_t mix(std::uint32_t source, std::uint32_t destination) const {
        return (destination & keep(source)) ^ flip(source);
    }

private:
    std::uint32_t keep_ = 0, keep_varies_ = 0, flip_ = 0, flip_varies_ = 0;
};

enum class ZeroBits { background, transparent };

constexpr std::int64_t bitmap_row_words(std::int64_t width) {
    return (width + 31) / 32;
}

/// Draws on a surface as the state registers say. Each call does at least a little, and returns
/// whether it finished; if not, call it again with the same arguments and a new budget.
class Pen {
public:
    Pen() = default;
    Pen(const Surface& surface, const fbsim_state& state);

    bool fill(Box box, Progress& progress) const;
    bool line(Point from, Point to, Progress& progress) const;
    bool copy(Box box, Point from, Progress& progress) const;
    bool expand(Box box, const std::uint32_t* bits, ZeroBits zeros, Progress& progress) const;
    bool image(Box box, const std::uint32_t* pixels, Progress& progress) const;

private:
    Box visible_part(Box box) const;
    bool fill_plainly(Box area) const;
    bool copy_with_pixman(Box area, Point shift) const;
    void copy_row(Point to, Point from, std::int64_t width) const;

    Surface surface_;
    Box clip_; ///< Within the surface.
    Point origin_;
    Mixer mixer_;
    std::uint32_t foreground_ = 0, background_ = 0;
    bool fills_plainly_ = false, copies_plainly_ = false; ///< What was there does not matter.
};

} // namespace fbsim_model
