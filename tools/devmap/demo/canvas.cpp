#include "tools/devmap/demo/canvas.h"

#include <algorithm>

namespace devmap::tools::demo {

Rgb gradient(std::initializer_list<Rgb> stops, double position) {
    const double scaled = std::clamp(position, 0.0, 1.0) * static_cast<double>(stops.size() - 1);
    const std::size_t index = std::min(static_cast<std::size_t>(scaled), stops.size() - 2);
    const Rgb from = stops.begin()[index], to = stops.begin()[index + 1];
    const double share = scaled - static_cast<double>(index);
    Rgb colour = 0;
    for (const int shift : {0, 8, 16})
        colour |= rounded((from >> shift & 0xff) * (1 - share) + (to >> shift & 0xff) * share)
                  << shift;
    return colour;
}

int half_chord(int radius, int row) {
    return static_cast<int>(std::sqrt((radius + 0.4) * (radius + 0.4) - row * row));
}

Canvas::Canvas(fbsim* card, unsigned variation, std::function<void()> after_drawing)
    : card_(card), variation_(variation), after_drawing_(std::move(after_drawing)),
      random_(variation + 1) {}

int Canvas::random(int least, int most) {
    return least + static_cast<int>(random_() / 16 % (most - least + 1));
}

/// Variations shuffle red, green and blue, which raster operations and plane masks do not mind.
Rgb Canvas::varied(Rgb colour) const {
    constexpr int shifts[][3] = {{16, 8, 0}, {0, 8, 16}, {8, 16, 0}, {0, 16, 8}, {16, 0, 8}};
    const int* shift = shifts[variation_ % std::size(shifts)];
    return (colour >> 16 & 0xff) << shift[0] | (colour >> 8 & 0xff) << shift[1] |
           (colour & 0xff) << shift[2];
}

void Canvas::foreground(Rgb colour) {
    fbsim_set_foreground(card_, varied(colour));
}

void Canvas::background(Rgb colour) {
    fbsim_set_background(card_, varied(colour));
}

void Canvas::planes(Rgb mask) {
    fbsim_set_plane_mask(card_, varied(mask));
}

void Canvas::rop(fbsim_rop operation) {
    fbsim_set_rop(card_, operation);
}

void Canvas::fill(int x, int y, int columns, int rows) {
    fbsim_fill(card_, x, y, columns, rows);
    after_drawing_();
}

void Canvas::line(int x0, int y0, int x1, int y1) {
    fbsim_line(card_, x0, y0, x1, y1);
    after_drawing_();
}

void Canvas::copy(int x, int y, int columns, int rows, int from_x, int from_y) {
    fbsim_copy(card_, x, y, columns, rows, from_x, from_y);
    after_drawing_();
}

void Canvas::bitmap(int x, int y, const Bitmap& bits) {
    fbsim_bitmap(card_, x, y, bits.width(), bits.height(), bits.data(), bits.pitch());
    after_drawing_();
}

void Canvas::stencil(int x, int y, const Bitmap& bits) {
    fbsim_stencil(card_, x, y, bits.width(), bits.height(), bits.data(), bits.pitch());
    after_drawing_();
}

void Canvas::image(int x, int y, int columns, std::span<const Rgb> pixels) {
    std::vector<Rgb> shuffled;
    shuffled.reserve(pixels.size());
    for (const Rgb pixel : pixels)
        shuffled.push_back(varied(pixel));
    fbsim_image(card_, x, y, columns, static_cast<int>(pixels.size()) / columns, shuffled.data(),
                columns * sizeof(Rgb));
    after_drawing_();
}

void Canvas::clear(Rgb colour) {
    foreground(colour);
    fill(0, 0, width, height);
}

void Canvas::wash(int top, int bottom, std::initializer_list<Rgb> stops) {
    for (int y = top; y < bottom; ++y) {
        foreground(gradient(stops, double(y - top) / (bottom - top - 1)));
        fill(0, y, width, 1);
    }
}

void Canvas::disc(int x, int y, int radius) {
    for (int row = -radius; row <= radius; ++row) {
        const int half = half_chord(radius, row);
        fill(x - half, y + row, 2 * half + 1, 1);
    }
}

int Canvas::text(int x, int y, std::string_view words, int scale) {
    const Bitmap bits = typeset(words, scale);
    stencil(x, y, bits);
    return x + bits.width();
}

} // namespace devmap::tools::demo
