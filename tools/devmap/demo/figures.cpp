#include "tools/devmap/demo/scenes.h"

#include <algorithm>
#include <array>
#include <numbers>

namespace devmap::tools::demo {
namespace {

constexpr double turn = 2 * std::numbers::pi;

Rgb julia_colour(double x, double y) {
    constexpr int most_steps = 160;
    int steps = 0;
    for (; steps < most_steps && x * x + y * y < 64; ++steps) {
        const double next_x = x * x - y * y - 0.79;
        y = 2 * x * y + 0.15;
        x = next_x;
    }
    // Few shades keep the picture's file small.
    const double shade = std::floor(std::sqrt(double(steps) / most_steps) * 32) / 32;
    return gradient({0x05061c, 0x0d1444, 0x1f5fb0, 0x9fe0f0, 0xffe08a, 0xff8a30, 0x8a1c40}, shade);
}

struct Word {
    Rgb colour;
    std::string_view text;
};

constexpr Rgb plain = 0xd8dee9, call = 0x7cc4ff, number = 0xffb86c, name = 0xe08bff;
constexpr Rgb comment = 0x6f7f95, prompt = 0x9be564;

const std::vector<std::vector<Word>>& transcript() {
    static const std::vector<std::vector<Word>> lines{
        {{prompt, "$ "}, {plain, "devmapd"}},
        {{prompt, "$ "}, {plain, "cd examples"}},
        {{prompt, "$ "}, {plain, "ls"}},
        {{plain, "box.c"}},
        {{prompt, "$ "}, {plain, "cat box.c"}},
        {{comment, "// A context of my own"}},
        {{plain, "card = "}, {call, "devmap_mmap"}, {plain, "(...,"}},
        {{name, "      MAP_PRIVATE"}, {plain, ", fd, ...);"}},
        {{comment, "// No lock, no system call"}},
        {{call, "fbsim_fill"}, {plain, "(card, "}, {number, "8, 8, 64, 48"}, {plain, ");"}},
        {{call, "fbsim_line"}, {plain, "(card, "}, {number, "0, 0, 79, 63"}, {plain, ");"}},
        {{call, "fbsim_finish"}, {plain, "(card);"}},
        {{prompt, "$ "}},
    };
    return lines;
}

} // namespace

void draw_julia_set(Canvas& canvas) {
    // The set is the same upside down, so each row serves twice.
    for (int row = 0; row < height / 2; ++row) {
        std::array<Rgb, width> pixels{};
        for (int column = 0; column < width; ++column)
            pixels[column] =
                julia_colour((column - (width - 1) / 2.0) / 135, (row - (height - 1) / 2.0) / 135);
        canvas.image(0, row, width, pixels);
        std::reverse(pixels.begin(), pixels.end());
        canvas.image(0, height - 1 - row, width, pixels);
    }
}

void draw_threads(Canvas& canvas) {
    constexpr int pins = 300, radius = 112;
    canvas.clear(0x080414);
    const int factor = 3 + canvas.random(0, 2);
    const auto x_of = [](int pin) {
        return width / 2 + rounded(radius * std::sin(turn * pin / pins));
    };
    const auto y_of = [](int pin) {
        return height / 2 - rounded(radius * std::cos(turn * pin / pins));
    };
    canvas.rop(FBSIM_ROP_OR);
    for (int pin = 0; pin < pins; ++pin) {
        canvas.foreground(gradient({0xe02080, 0xe08010, 0x20b070, 0x1070e0, 0x8020e0, 0xe02080},
                                   double(pin) / pins));
        canvas.line(x_of(pin), y_of(pin), x_of(pin * factor), y_of(pin * factor));
    }
}

void draw_planes(Canvas& canvas) {
    canvas.clear(0x081028);
    constexpr Rgb primaries[] = {0xff0000, 0x00ff00, 0x0000ff};
    for (int i = 0; i < 3; ++i) {
        const int x = width / 2 + rounded(40 * std::sin(turn * i / 3));
        const int y = height / 2 + 10 - rounded(40 * std::cos(turn * i / 3));
        canvas.planes(primaries[i]);
        // Each disc undoes the inside of the one before, which leaves rings.
        canvas.rop(FBSIM_ROP_XOR);
        canvas.foreground(0x201048);
        for (int radius = 78; radius < 250; radius += 9)
            canvas.disc(x, y, radius);
        canvas.rop(FBSIM_ROP_COPY);
        for (int radius = 69; radius > 0; radius -= 14) {
            canvas.foreground(gradient({0xffffff, 0xffe8ff, 0xf0b8ff}, radius / 69.0));
            canvas.disc(x, y, radius);
        }
    }
}

void draw_terminal(Canvas& canvas) {
    constexpr Rgb paper = 0x10151f;
    constexpr int bar = 26, margin = 10, line_height = 23, top = bar + 6;
    constexpr int last_line = top + 8 * line_height;
    canvas.clear(paper);
    canvas.foreground(0x273043);
    canvas.fill(0, 0, width, bar);
    int button = 0;
    for (const Rgb colour : {0xff6b6b, 0xffc857, 0x6bd968}) {
        canvas.foreground(colour);
        canvas.disc(16 + 18 * button++, bar / 2, 5);
    }
    int x = margin;
    for (const std::vector<Word>& line : transcript()) {
        for (int row = 0; row < line_height; ++row)
            canvas.copy(0, top, width, height - top - 1, 0, top + 1);
        x = margin;
        for (const Word& word : line) {
            canvas.foreground(word.colour);
            for (const char& letter : word.text)
                x = canvas.text(x, last_line, {&letter, 1}, 2);
        }
    }
    canvas.rop(FBSIM_ROP_INVERT);
    canvas.fill(x, last_line - 1, 10, 17);
}

} // namespace devmap::tools::demo
