// What the card should draw, written from its manual one pixel at a time. It shares no code and
// no method with the card.
#pragma once

#include "fbdev-sim/model/card.h"

#include <cmath>
#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

namespace devmap::test {

class Reference {
public:
    Reference(fbsim_geometry geometry, std::span<const std::uint8_t> memory)
        : geometry_(geometry), memory_(memory.begin(), memory.end()) {}

    fbsim_state state{.foreground = ~0u,
                      .rop = FBSIM_ROP_COPY,
                      .plane_mask = ~0u,
                      .clip_right = INT32_MAX,
                      .clip_bottom = INT32_MAX};

    bool matches(std::span<const std::uint8_t> memory) const {
        return std::memcmp(memory.data(), memory_.data(), memory_.size()) == 0;
    }

    void fill(long x, long y, long width, long height) {
        each_pixel(x, y, width, height,
                   [&](long i, long j) { plot(x + i, y + j, state.foreground); });
    }

    void line(long x0, long y0, long x1, long y1) {
        const long steps = std::max(std::labs(x1 - x0), std::labs(y1 - y0));
        // lround takes halves away from zero, which is away from the start.
        const auto part = [steps](long whole, long step) {
            return steps == 0 ? 0 : std::lround(double(whole * step) / double(steps));
        };
        for (long step = 0; step <= steps; ++step)
            plot(x0 + part(x1 - x0, step), y0 + part(y1 - y0, step), state.foreground);
    }

    void copy(long x, long y, long width, long height, long from_x, long from_y) {
        const Reference before = *this;
        each_pixel(x, y, width, height, [&](long i, long j) {
            const long source_x = from_x + i + state.origin_x;
            const long source_y = from_y + j + state.origin_y;
            if (is_on_screen(source_x, source_y))
                plot(x + i, y + j, before.get(source_x, source_y));
        });
    }

    void bitmap(long x, long y, long width, long height, const std::uint8_t* bits, long pitch,
                bool opaque) {
        each_pixel(x, y, width, height, [&](long i, long j) {
            if (bits[j * pitch + i / 8] >> (7 - i % 8) & 1)
                plot(x + i, y + j, state.foreground);
            else if (opaque)
                plot(x + i, y + j, state.background);
        });
    }

    void image(long x, long y, long width, long height, const std::uint32_t* pixels, long stride) {
        each_pixel(x, y, width, height,
                   [&](long i, long j) { plot(x + i, y + j, pixels[j * stride + i]); });
    }

private:
    /// Visits the pixels of a rectangle that land on the screen, by their place in the rectangle.
    template <typename Visit>
    void each_pixel(long x, long y, long width, long height, Visit visit) const {
        for (long row = 0; row < geometry_.height; ++row) {
            const long j = row - state.origin_y - y;
            for (long column = 0; j >= 0 && j < height && column < geometry_.width; ++column)
                if (const long i = column - state.origin_x - x; i >= 0 && i < width)
                    visit(i, j);
        }
    }

    bool is_on_screen(long x, long y) const {
        return x >= 0 && x < geometry_.width && y >= 0 && y < geometry_.height;
    }

    /// Where a pixel begins, in bits from the low bit of the first byte.
    long place(long x, long y) const {
        const long in_row = x * geometry_.depth;
        return y * geometry_.pitch * 8 + (geometry_.is_high_bit_first ? in_row ^ 7 : in_row);
    }

    std::uint32_t get(long x, long y) const {
        const long first = place(x, y);
        if (geometry_.depth == 1)
            return memory_[first / 8] >> first % 8 & 1;
        std::uint32_t pixel = 0;
        std::memcpy(&pixel, &memory_[first / 8], geometry_.depth / 8);
        return pixel;
    }

    void put(long x, long y, std::uint32_t pixel) {
        const long first = place(x, y);
        if (geometry_.depth == 1)
            memory_[first / 8] = (memory_[first / 8] & ~(1 << first % 8)) | (pixel & 1)
                                                                                << first % 8;
        else
            std::memcpy(&memory_[first / 8], &pixel, geometry_.depth / 8);
    }

    void plot(long x, long y, std::uint32_t s) {
        x += state.origin_x;
        y += state.origin_y;
        if (!is_on_screen(x, y) || x < state.clip_left || x >= state.clip_right ||
            y < state.clip_top || y >= state.clip_bottom)
            return;
        const std::uint32_t d = get(x, y);
        const std::uint32_t results[] = {0,     s & d,  s & ~d,   s,        ~s & d, d,
                                         s ^ d, s | d,  ~(s | d), ~(s ^ d), ~d,     s | ~d,
                                         ~s,    ~s | d, ~(s & d), ~0u};
        put(x, y, (results[state.rop % 16] & state.plane_mask) | (d & ~state.plane_mask));
    }

    fbsim_geometry geometry_;
    std::vector<std::uint8_t> memory_;
};

} // namespace devmap::test
