#include "tools/devmap/demo/scenes.h"

#include <algorithm>

namespace devmap::tools::demo {
namespace {

void draw_stars(Canvas& canvas, int count, int lowest) {
    for (int i = 0; i < count; ++i) {
        const int x = canvas.random(0, width - 1), y = canvas.random(0, lowest);
        canvas.foreground(
            gradient({0xffffff, 0x6a5a9a}, double(y + canvas.random(0, 40)) / lowest));
        canvas.fill(x, y, 1, 1);
        if (i % 16 == 0) {
            canvas.line(x - 1, y, x + 1, y);
            canvas.line(x, y - 1, x, y + 1);
        }
    }
}

/// The height of a mountain range at each column, from about -1 to 1.
std::vector<double> make_range(Canvas& canvas, double wavelength) {
    std::vector<double> heights(width);
    for (int octave = 0; octave < 5; ++octave) {
        const double phase = canvas.random(0, 628) / 100.0, scale = std::pow(2.1, octave);
        for (int x = 0; x < width; ++x)
            heights[x] += std::asin(std::sin(phase + x * scale / wavelength)) * 0.5 / scale;
    }
    return heights;
}

Bitmap make_fir(int rows) {
    Bitmap fir(rows / 2 | 1, rows);
    const int bough = std::max(rows / 7, 2);
    for (int y = 0; y < rows; ++y) {
        const int reach = y > rows * 7 / 8 ? rows / 40 : (y + y % bough * 2) / 5;
        for (int x = 0; x < fir.width(); ++x)
            fir.set(x, y, std::abs(x - fir.width() / 2) <= reach);
    }
    return fir;
}

void draw_tower(Canvas& canvas, int x, int base, int columns, int rows, Rgb wall, Rgb light) {
    Bitmap windows(columns, rows);
    for (int y = 4; y < rows - 3; y += 5) {
        for (int left = 3; left < columns - 3; left += 4) {
            const bool lit = canvas.random(0, 9) < 4;
            for (int i = 0; i < 4; ++i)
                windows.set(left + i % 2, y + i / 2, lit);
        }
    }
    canvas.background(wall);
    canvas.foreground(light);
    canvas.bitmap(x, base - rows, windows);
    if (canvas.random(0, 2) == 0) {
        canvas.foreground(wall);
        canvas.fill(x + 4, base - rows - 4, columns - 8, 4);
        canvas.fill(x + columns / 2, base - rows - 14, 1, 10);
        canvas.foreground(0xff5060);
        canvas.fill(x + columns / 2, base - rows - 15, 1, 2);
    }
}

/// A column seen from above one corner. `x` and `y` are the middle of its top.
void draw_column(Canvas& canvas, int x, int y, int radius, int depth, Rgb colour) {
    for (const int side : {-1, 1}) {
        canvas.foreground(gradient({colour, 0x101840}, side < 0 ? 0.3 : 0.6));
        for (int i = 0; i < radius; i += 2)
            canvas.fill(side < 0 ? x - i - 2 : x + i, y, 2, depth + (radius - i) / 2);
    }
    canvas.foreground(colour);
    for (int row = 0; row < radius / 2; ++row)
        canvas.fill(x - radius + 2 * row, y - row - 1, 2 * radius - 4 * row, 2 * row + 1);
}

} // namespace

void draw_sunset(Canvas& canvas) {
    constexpr int horizon = 152, middle = width / 2, radius = 62, sun_y = 98;
    canvas.wash(0, horizon, {0x0b0630, 0x2a0d5e, 0x7a1a86, 0xf0478c});
    draw_stars(canvas, 90, 90);
    for (int row = -radius; row < horizon - sun_y; ++row) {
        if (row > -12 && (row + 12) % 10 < (row + 24) / 14)
            continue;
        const int half = half_chord(radius, row);
        canvas.foreground(gradient({0xfff27a, 0xffa63d, 0xff2f8e}, (row + radius) / 115.0));
        canvas.fill(middle - half, sun_y + row, 2 * half + 1, 1);
    }
    for (const Rgb rock : {0x47157a, 0x1c0a45}) {
        const std::vector<double> range = make_range(canvas, 13);
        const double size = rock == 0x47157a ? 50 : 28;
        for (int x = 0; x < width; ++x) {
            const double from_valley = std::clamp((std::abs(x - middle) - 38) / 90.0, 0.0, 1.0);
            const int rows = rounded(size * from_valley * (0.8 + 0.45 * range[x]));
            canvas.foreground(rock);
            canvas.fill(x, horizon - rows, 1, rows);
            canvas.foreground(gradient({rock, 0xff7ac0}, 0.6));
            canvas.fill(x, horizon - rows, 1, 1);
        }
    }
    canvas.wash(horizon, height, {0x4a1070, 0x150838, 0x07041c});
    canvas.foreground(0xd93cc8);
    for (int i = -14; i <= 14; ++i)
        canvas.line(middle + i * 12, horizon, middle + i * 62, height);
    for (int i = 0; i < 10; ++i) {
        const int y = horizon + rounded(i * 1.5 + i * i * i * 0.095);
        canvas.foreground(gradient({0xff8ad8, 0xd93cc8, 0x39d8ff}, i / 9.0));
        canvas.line(0, y, width, y);
    }
}

void draw_harbour(Canvas& canvas) {
    constexpr int shore = 164;
    canvas.wash(0, shore, {0x050a24, 0x10245c, 0x2f5c9e, 0xe8a07a});
    draw_stars(canvas, 70, 80);
    canvas.foreground(0xfff4d0);
    canvas.disc(258, 42, 19);
    canvas.foreground(0xe6d8b0);
    canvas.disc(252, 36, 4);
    canvas.disc(265, 47, 5);
    canvas.disc(254, 51, 2);
    for (int x = -6; x < width; x += canvas.random(14, 24))
        draw_tower(canvas, x, shore, canvas.random(4, 6) * 4, canvas.random(45, x < 220 ? 112 : 70),
                   0x24386e, 0x5f84c4);
    for (int x = -10; x < width; x += canvas.random(24, 38))
        draw_tower(canvas, x, shore, canvas.random(5, 7) * 4, canvas.random(24, 78), 0x0a1030,
                   gradient({0xffd35c, 0xfff0c0}, canvas.random(0, 4) / 4.0));

    canvas.wash(shore, height, {0x0a1030, 0x0a1a48, 0x050a24});
    for (int row = 1; row < height - shore; ++row) {
        if (row % 3 == 0)
            continue;
        const int sway = rounded(std::sin(row * 0.9) * (1 + row / 16.0));
        canvas.copy(std::max(sway, 0), shore + row, width - std::abs(sway), 1, std::max(-sway, 0),
                    shore - 1 - row * 2);
    }
    canvas.foreground(0x03061a);
    canvas.fill(0, shore - 2, width, 4);
}

void draw_ridges(Canvas& canvas) {
    canvas.wash(0, 150, {0x5c6fb5, 0xd98fae, 0xffc79a, 0xfff0c4});
    canvas.foreground(0xffdfb4);
    canvas.disc(98, 76, 31);
    canvas.foreground(0xfffbe8);
    canvas.disc(98, 76, 24);
    canvas.foreground(0x503a6e);
    for (int bird = 0; bird < 6; ++bird) {
        const int x = 176 + bird * 17 + canvas.random(0, 6), y = canvas.random(26, 56);
        canvas.line(x - 4, y - 2, x, y);
        canvas.line(x, y, x + 4, y - 3);
    }
    constexpr int layers = 6;
    for (int layer = 0; layer < layers; ++layer) {
        const Rgb rock = gradient({0xe0a0a8, 0x9a6a9e, 0x4c4280, 0x120f30}, layer / (layers - 1.0));
        const std::vector<double> range = make_range(canvas, 22 + layer * 7);
        const auto crest = [&](int x) {
            return rounded(104 + layer * 23 - range[x] * (26 - layer * 2));
        };
        // Mist gathers in the valleys.
        for (int band = 0; band < 5; ++band) {
            canvas.foreground(gradient({rock, 0xffd8c0}, band * 0.05 * (layers - 1 - layer) / 4));
            for (int x = 0; x < width; ++x)
                canvas.fill(x, crest(x) + band * 9, 1, band < 4 ? 9 : height);
        }
        canvas.foreground(rock);
        for (int x = 0; layer >= 3 && x < width; x += canvas.random(3, layer * layer)) {
            const Bitmap fir = make_fir(canvas.random(9, 15) * (layer - 2) * (layer - 1) / 3 + 6);
            canvas.stencil(x - fir.width() / 2, crest(x) - fir.height() + 3, fir);
        }
    }
}

void draw_blocks(Canvas& canvas) {
    constexpr int count = 15, radius = 10;
    canvas.wash(0, height, {0x0a1633, 0x123a52});
    for (int i = 0; i < count; ++i) {
        for (int j = 0; j < count; ++j) {
            const double distance = std::hypot(i - 7, j - 7);
            const double swell = (1 + std::cos(distance * 0.85)) / 2 * std::exp(-distance / 7);
            const int rise = rounded(swell * 92);
            draw_column(canvas, width / 2 + (i - j) * radius, 76 + (i + j) * radius / 2 - rise,
                        radius, rise + 8,
                        gradient({0x2a7fd0, 0x3fe0c0, 0xd8f58a, 0xffd76a, 0xff8a6a}, swell));
        }
    }
}

} // namespace devmap::tools::demo
