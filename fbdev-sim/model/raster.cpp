// pixman does the plain fills and copies. It has no raster operations or lines, and takes only
// some depths and pitches.
#include "raster.h"

#include <pixman.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdlib>
#include <cstring>
#include <type_traits>

namespace fbsim_model {
namespace {

// In the units of step_budget.
constexpr std::int64_t row_cost = 16;
constexpr std::int64_t stored_pixel_cost = 1;
constexpr std::int64_t copied_pixel_cost = 2;
constexpr std::int64_t mixed_pixel_cost = 6;
constexpr std::int64_t line_pixel_cost = 32;

/// Access to the pixels of a row, each of `Size` bytes. Three-byte pixels have their low byte
/// first.
template <int Size>
struct WholeBytes {
    using Word = std::conditional_t<Size == 1, std::uint8_t,
                                    std::conditional_t<Size == 2, std::uint16_t, std::uint32_t>>;

    static std::uint32_t load(const std::uint8_t* row, std::int64_t x) {
        const std::uint8_t* at = row + x * Size;
        if constexpr (Size == 3)
            return at[0] | at[1] << 8 | at[2] << 16;
        else
            return *reinterpret_cast<const Word*>(at);
    }

    static void mix(std::uint8_t* row, std::int64_t x, const Mixer& mixer, std::uint32_t source) {
        const std::uint32_t value = mixer.mix(source, load(row, x));
        std::uint8_t* at = row + x * Size;
        if constexpr (Size == 3) {
            at[0] = static_cast<std::uint8_t>(value);
            at[1] = static_cast<std::uint8_t>(value >> 8);
            at[2] = static_cast<std::uint8_t>(value >> 16);
        } else {
            *reinterpret_cast<Word*>(at) = static_cast<Word>(value);
        }
    }
};

/// The same for pixels of one bit.
struct SingleBits {
    bool is_high_bit_first;

    std::int64_t shift(std::int64_t x) const { return is_high_bit_first ? 7 - x % 8 : x % 8; }

    std::uint32_t load(const std::uint8_t* row, std::int64_t x) const {
        return row[x / 8] >> shift(x) & 1;
    }

    /// A client may be storing to the byte's other pixels, so only this one's bit is written.
    void mix(std::uint8_t* row, std::int64_t x, const Mixer& mixer, std::uint32_t source) const {
        const std::uint32_t old = load(row, x);
        if (((mixer.mix(source, old) ^ old) & 1) != 0)
            std::atomic_ref(row[x / 8]).fetch_xor(1 << shift(x), std::memory_order_relaxed);
    }
};

/// Chooses the kind of pixel once, outside the loops in `draw`.
template <typename Draw>
void with_pixels(const Surface& surface, const Draw& draw) {
    switch (surface.depth) {
    case 1:
        return draw(SingleBits{surface.is_high_bit_first});
    case 8:
        return draw(WholeBytes<1>());
    case 16:
        return draw(WholeBytes<2>());
    case 24:
        return draw(WholeBytes<3>());
    default:
        return draw(WholeBytes<4>());
    }
}

/// Mixes `source(x, y)` into each pixel of `area` for which `covers(x, y)` holds.
template <typename Source, typename Covers>
void mix_area(const Surface& surface, Box area, Mixer mixer, Source source, Covers covers) {
    with_pixels(surface, [&](auto pixels) {
        // Locals, since a store through a byte pointer could change whatever a reference names.
        const auto [left, top, right, bottom] = area;
        const Mixer local_mixer = mixer;
        for (std::int64_t y = top; y < bottom; ++y) {
            std::uint8_t* row = surface.row(y);
            for (std::int64_t x = left; x < right; ++x)
                if (covers(x, y))
                    pixels.mix(row, x, local_mixer, source(x, y));
        }
    });
}

constexpr auto everywhere = [](std::int64_t, std::int64_t) { return true; };

Box moved(Box box, Point by) {
    return {box.left + by.x, box.top + by.y, box.right + by.x, box.bottom + by.y};
}

Box intersection(Box a, Box b) {
    return {std::max(a.left, b.left), std::max(a.top, b.top), std::min(a.right, b.right),
            std::min(a.bottom, b.bottom)};
}

bool is_empty(Box box) {
    return box.width() <= 0 || box.height() <= 0;
}

Box bounds(const Surface& surface) {
    return {0, 0, surface.width, surface.height};
}

/// Spends the budget on the next few of `total` units. Returns how many: at least one.
std::int64_t advance(Progress& progress, std::int64_t total, std::int64_t unit_cost) {
    std::int64_t count = total - progress.done;
    if (count * unit_cost > progress.budget) {
        count = std::max<std::int64_t>(progress.budget / unit_cost, 1);
        progress.budget = 0;
    } else {
        progress.budget -= count * unit_cost;
    }
    progress.done += count;
    return count;
}

enum class Order { downwards, upwards };

/// Gives `draw` the rows of `area` that this step can afford. Returns whether they were the last.
template <typename Draw>
bool draw_band(Box area, Order order, std::int64_t pixel_cost, Progress& progress, Draw draw) {
    if (is_empty(area))
        return true;
    const std::int64_t rows =
        advance(progress, area.height(), row_cost + area.width() * pixel_cost);
    const std::int64_t top =
        order == Order::downwards ? area.top + progress.done - rows : area.bottom - progress.done;
    draw(Box{area.left, top, area.right, top + rows});
    return progress.done == area.height();
}

/// A line as seen along one axis.
struct Axis {
    Axis(std::int64_t from, std::int64_t to, std::int64_t clip_low, std::int64_t clip_high)
        : start(from), direction(to < from ? -1 : 1), length(std::abs(to - from)),
          first_visible(direction > 0 ? clip_low - from : from - (clip_high - 1)),
          last_visible(first_visible + (clip_high - clip_low) - 1) {}

    std::int64_t at(std::int64_t steps) const { return start + direction * steps; }

    std::int64_t start, direction, length;
    std::int64_t first_visible, last_visible; ///< In steps from the start.
};

bool suits_pixman(const Surface& surface) {
    return surface.depth != 1 && surface.depth != 24 && surface.pitch % 4 == 0;
}

std::uint32_t* words(const Surface& surface) {
    return reinterpret_cast<std::uint32_t*>(surface.pixels);
}

int narrow(std::int64_t within_surface) {
    return static_cast<int>(within_surface);
}

} // namespace

Mixer::Mixer(std::uint32_t rop, std::uint32_t plane_mask) {
    // The operation's number is its truth table.
    const auto result = [rop](int source, int destination) {
        return 0u - (rop >> (3 - 2 * source - destination) & 1);
    };
    const std::uint32_t keep_for_zero = result(0, 0) ^ result(0, 1);
    const std::uint32_t keep_for_one = result(1, 0) ^ result(1, 1);
    keep_ = keep_for_zero | ~plane_mask;
    keep_varies_ = (keep_for_zero ^ keep_for_one) & plane_mask;
    flip_ = result(0, 0) & plane_mask;
    flip_varies_ = (result(0, 0) ^ result(1, 0)) & plane_mask;
}

Pen::Pen(const Surface& surface, const fbsim_state& state)
    : surface_(surface),
      clip_(intersection(bounds(surface),
                         {state.clip_left, state.clip_top, state.clip_right, state.clip_bottom})),
      origin_{state.origin_x, state.origin_y}, mixer_(state.rop, state.plane_mask),
      foreground_(state.foreground), background_(state.background) {
    const std::uint32_t planes = UINT32_MAX >> (32 - surface.depth);
    fills_plainly_ = (mixer_.keep(foreground_) & planes) == 0 && suits_pixman(surface);
    copies_plainly_ = state.rop % 16 == FBSIM_ROP_COPY && (state.plane_mask & planes) == planes &&
                      surface.depth != 1;
}

Box Pen::visible_part(Box box) const {
    return intersection(moved(box, origin_), clip_);
}

bool Pen::fill(Box box, Progress& progress) const {
    const auto colour = [colour = foreground_](std::int64_t, std::int64_t) { return colour; };
    return draw_band(visible_part(box), Order::downwards,
                     fills_plainly_ ? stored_pixel_cost : mixed_pixel_cost, progress,
                     [&](Box band) {
                         if (!fills_plainly_ || !fill_plainly(band))
                             mix_area(surface_, band, mixer_, colour, everywhere);
                     });
}

bool Pen::fill_plainly(Box area) const {
    // For so few pixels, finding the right routine is most of pixman's work.
    constexpr std::int64_t four = 4;
    if (surface_.depth == 32 && area.width() >= four && area.width() <= 4 * four) {
        const std::uint32_t pixel = mixer_.flip(foreground_);
        const std::array<std::uint32_t, four> pixels{pixel, pixel, pixel, pixel};
        const std::int64_t last = (area.width() - four) * 4;
        const std::int64_t pitch = surface_.pitch;
        std::uint8_t* row = surface_.row(area.top) + area.left * 4;
        for (std::int64_t rows = area.height(); rows > 0; --rows, row += pitch) {
            for (std::int64_t at = 0; at < last; at += sizeof pixels)
                std::memcpy(row + at, pixels.data(), sizeof pixels);
            std::memcpy(row + last, pixels.data(), sizeof pixels);
        }
        return true;
    }
    return pixman_fill(words(surface_), narrow(surface_.pitch / 4), surface_.depth,
                       narrow(area.left), narrow(area.top), narrow(area.width()),
                       narrow(area.height()), mixer_.flip(foreground_));
}

bool Pen::line(Point from, Point to, Progress& progress) const {
    const Axis x(from.x + origin_.x, to.x + origin_.x, clip_.left, clip_.right);
    const Axis y(from.y + origin_.y, to.y + origin_.y, clip_.top, clip_.bottom);
    const bool steep = y.length > x.length;
    const Axis& major = steep ? y : x;
    const Axis& minor = steep ? x : y;
    // Only the steps inside the clip are taken, so a line costs no more than the screen is large.
    const std::int64_t first = std::max<std::int64_t>(major.first_visible, 0);
    const std::int64_t total = std::min(major.last_visible, major.length) - first + 1;
    if (total <= 0)
        return true;
    const std::int64_t begin = first + progress.done;
    const std::int64_t end = begin + advance(progress, total, line_pixel_cost);

    // Lengths have at most 32 bits, so this just fits.
    const auto run = static_cast<std::uint64_t>(std::max<std::int64_t>(major.length, 1));
    const auto rise = static_cast<std::uint64_t>(minor.length);
    const std::uint64_t scaled = rise * static_cast<std::uint64_t>(begin) + run / 2;
    auto across = static_cast<std::int64_t>(scaled / run);
    std::uint64_t error = scaled % run;
    with_pixels(surface_, [&](auto pixels) {
        for (std::int64_t along = begin; along < end; ++along) {
            if (across >= minor.first_visible && across <= minor.last_visible)
                pixels.mix(surface_.row(y.at(steep ? along : across)), x.at(steep ? across : along),
                           mixer_, foreground_);
            error += rise;
            if (error >= run) {
                error -= run;
                ++across;
            }
        }
    });
    return progress.done == total;
}

bool Pen::copy(Box box, Point from, Progress& progress) const {
    const Point shift{box.left - from.x, box.top - from.y};
    const Box area = intersection(visible_part(box), moved(bounds(surface_), shift));
    // Each row is read before the copy reaches it.
    const Order order = shift.y > 0 ? Order::upwards : Order::downwards;
    const std::int64_t cost = copies_plainly_ ? copied_pixel_cost : mixed_pixel_cost;
    return draw_band(area, order, cost, progress, [&](Box band) {
        if (copies_plainly_ && copy_with_pixman(band, shift))
            return;
        for (std::int64_t row = 0; row < band.height(); ++row) {
            const std::int64_t y = order == Order::upwards ? band.bottom - 1 - row : band.top + row;
            copy_row({band.left, y}, {band.left - shift.x, y - shift.y}, band.width());
        }
    });
}

bool Pen::copy_with_pixman(Box area, Point shift) const {
    const bool overlaps = std::abs(shift.x) < area.width() && std::abs(shift.y) < area.height();
    const int stride = narrow(surface_.pitch / 4);
    const int depth = surface_.depth;
    return !overlaps && suits_pixman(surface_) &&
           pixman_blt(words(surface_), words(surface_), stride, stride, depth, depth,
                      narrow(area.left - shift.x), narrow(area.top - shift.y), narrow(area.left),
                      narrow(area.top), narrow(area.width()), narrow(area.height()));
}

void Pen::copy_row(Point to, Point from, std::int64_t width) const {
    std::uint8_t* target = surface_.row(to.y);
    const std::uint8_t* source = surface_.row(from.y);
    if (copies_plainly_) {
        const std::int64_t size = surface_.depth / 8;
        std::memmove(target + to.x * size, source + from.x * size, width * size);
        return;
    }
    with_pixels(surface_, [=, mixer = mixer_](auto pixels) {
        const std::int64_t step = to.x > from.x ? -1 : 1;
        for (std::int64_t i = 0, x = step < 0 ? width - 1 : 0; i < width; ++i, x += step)
            pixels.mix(target, to.x + x, mixer, pixels.load(source, from.x + x));
    });
}

bool Pen::expand(Box box, const std::uint32_t* bits, ZeroBits zeros, Progress& progress) const {
    const Box whole = moved(box, origin_);
    const auto is_set = [whole, bytes = reinterpret_cast<const std::uint8_t*>(bits),
                         pitch = 4 * bitmap_row_words(box.width())](std::int64_t x,
                                                                    std::int64_t y) {
        const std::int64_t column = x - whole.left;
        return (bytes[(y - whole.top) * pitch + column / 8] << column % 8 & 0x80) != 0;
    };
    const auto colour = [&](std::int64_t x, std::int64_t y) {
        return is_set(x, y) ? foreground_ : background_;
    };
    return draw_band(visible_part(box), Order::downwards, mixed_pixel_cost, progress,
                     [&](Box band) {
                         if (zeros == ZeroBits::transparent)
                             mix_area(surface_, band, mixer_, colour, is_set);
                         else
                             mix_area(surface_, band, mixer_, colour, everywhere);
                     });
}

bool Pen::image(Box box, const std::uint32_t* pixels, Progress& progress) const {
    const auto pixel = [pixels, whole = moved(box, origin_)](std::int64_t x, std::int64_t y) {
        return pixels[(y - whole.top) * whole.width() + (x - whole.left)];
    };
    return draw_band(visible_part(box), Order::downwards, mixed_pixel_cost, progress,
                     [&](Box band) { mix_area(surface_, band, mixer_, pixel, everywhere); });
}

} // namespace fbsim_model
