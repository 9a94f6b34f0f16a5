// What a scene draws with: the card's commands, and a few shapes made of them.
#pragma once

#include "tools/devmap/demo/font.h"

#include <devmap/fbsim.h>

#include <cmath>
#include <functional>
#include <initializer_list>
#include <random>
#include <span>

namespace devmap::tools::demo {

using Rgb = std::uint32_t;

/// The colour at `position`, from 0 to 1, of a gradient through evenly spaced stops.
Rgb gradient(std::initializer_list<Rgb> stops, double position);

inline int rounded(double value) {
    return static_cast<int>(std::lround(value));
}

class Canvas {
public:
    static constexpr int width = 320, height = 240;

    /// The same scene looks different in each `variation`. `after_drawing` runs after each command.
    Canvas(fbsim* card, unsigned variation, std::function<void()> after_drawing = [] {});

    /// From `least` to `most`. The sequence depends on the variation alone.
    int random(int least, int most);

    void foreground(Rgb colour);
    void background(Rgb colour);
    void planes(Rgb mask);
    void rop(fbsim_rop operation);

    void fill(int x, int y, int columns, int rows);
    void line(int x0, int y0, int x1, int y1);
    /// The source must lie within the canvas: the clip does not keep it out of the neighbours.
    void copy(int x, int y, int columns, int rows, int from_x, int from_y);
    void bitmap(int x, int y, const Bitmap& bits);
    void stencil(int x, int y, const Bitmap& bits);
    void image(int x, int y, int columns, std::span<const Rgb> pixels);

    void clear(Rgb colour);
    /// Paints whole rows, from `top` to just above `bottom`.
    void wash(int top, int bottom, std::initializer_list<Rgb> stops);
    void disc(int x, int y, int radius);
    /// Returns where the text ends.
    int text(int x, int y, std::string_view words, int scale = 1);

private:
    Rgb varied(Rgb colour) const;

    fbsim* card_;
    unsigned variation_;
    std::function<void()> after_drawing_;
    std::minstd_rand random_;
};

/// Half the width of a disc, `row` rows from its centre.
int half_chord(int radius, int row);

} // namespace devmap::tools::demo
