#pragma once

#include "tools/devmap/demo/canvas.h"

namespace devmap::tools::demo {

constexpr int width = Canvas::width, height = Canvas::height;

// landscapes.cpp
void draw_sunset(Canvas& canvas);
void draw_harbour(Canvas& canvas);
void draw_ridges(Canvas& canvas);
void draw_blocks(Canvas& canvas);

// figures.cpp
void draw_julia_set(Canvas& canvas);
void draw_threads(Canvas& canvas);
void draw_planes(Canvas& canvas);
void draw_terminal(Canvas& canvas);

struct Scene {
    const char* title;
    const char* technique;
    Rgb accent;
    void (*draw)(Canvas& canvas);
};

inline constexpr Scene scenes[] = {
    {"Sunset", "fills and lines", 0xff5fa2, draw_sunset},
    {"Julia set", "image upload", 0xffb347, draw_julia_set},
    {"Harbour", "screen copies", 0x6fa8ff, draw_harbour},
    {"Threads", "lines with OR", 0xc58bff, draw_threads},
    {"Blocks", "overdraw", 0x4fe0c0, draw_blocks},
    {"Terminal", "text and scrolling", 0x9be564, draw_terminal},
    {"Ridges", "stencils", 0xffc9a0, draw_ridges},
    {"Planes", "plane masks, XOR", 0x5fd7ff, draw_planes},
};

} // namespace devmap::tools::demo
