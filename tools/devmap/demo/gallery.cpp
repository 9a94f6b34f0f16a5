#include "tools/devmap/demo/gallery.h"

#include <devmap/client.h>
#include <fmt/core.h>

namespace devmap::tools::demo {
namespace {

constexpr int gap = 12, heading_height = 64, caption_height = 32;
constexpr int tile_width = Canvas::width, tile_height = Canvas::height + caption_height;
constexpr Rgb wall = 0x0d1117, frame = 0x1b2230, bright = 0xf0f3f8, faint = 0x8b98ad;

/// Without switching, a new context holds whatever the last one left, so nothing is assumed.
void set_state(fbsim* card, int x, int y, int width, int height) {
    fbsim_set_foreground(card, bright);
    fbsim_set_background(card, frame);
    fbsim_set_rop(card, FBSIM_ROP_COPY);
    fbsim_set_plane_mask(card, UINT32_MAX);
    fbsim_set_origin(card, x, y);
    fbsim_set_clip(card, x, y, x + width, y + height);
}

/// A wide grid with few empty places.
int choose_columns(int tiles) {
    const int fewest = static_cast<int>(std::ceil(std::sqrt(tiles)));
    for (int columns = fewest; columns <= fewest * 3 / 2; ++columns)
        if (tiles % columns == 0)
            return columns;
    return fewest;
}

} // namespace

Context::Context(const std::string& node)
    : registers_(sizeof(fbsim), PROT_READ | PROT_WRITE, MAP_PRIVATE, open_node(node, O_RDWR),
                 FBSIM_REGISTERS_OFFSET) {}

void Tile::claim(fbsim* card) const {
    set_state(card, x_, y_, Canvas::width, Canvas::height);
}

void Tile::draw_scene(fbsim* card, std::function<void()> after_drawing) const {
    Canvas canvas(card, number_ / std::size(scenes), std::move(after_drawing));
    scene().draw(canvas);
}

void Tile::draw_caption(fbsim* card) const {
    constexpr int text_top = Canvas::height + 10, margin = 10;
    fbsim_set_clip(card, x_, y_ + Canvas::height, x_ + tile_width, y_ + tile_height);
    Canvas canvas(card, 0);
    canvas.rop(FBSIM_ROP_COPY);
    canvas.planes(0xffffff);
    canvas.foreground(scene().accent);
    canvas.fill(0, Canvas::height, tile_width, 2);
    const int end = canvas.text(margin, text_top, fmt::format("{}  ", number_ + 1), 2);
    canvas.foreground(bright);
    canvas.text(end, text_top, scene().title, 2);
    const Bitmap technique = typeset(scene().technique);
    canvas.foreground(faint);
    canvas.stencil(tile_width - margin - technique.width(), text_top + 5, technique);
}

Gallery::Gallery(unsigned tiles, std::string node)
    : node_(std::move(node)), tiles_(tiles), columns_(choose_columns(static_cast<int>(tiles))),
      rows_((static_cast<int>(tiles) + columns_ - 1) / columns_) {}

int Gallery::width() const {
    return gap + columns_ * (tile_width + gap);
}

int Gallery::height() const {
    return heading_height + rows_ * (tile_height + gap);
}

Tile Gallery::tile(unsigned number) const {
    const auto [row, column] = std::div(static_cast<int>(number), columns_);
    return {number, gap + column * (tile_width + gap), heading_height + row * (tile_height + gap)};
}

std::string Gallery::driver(bool is_switching) const {
    return fmt::format("fbsim,width={},height={},switching={:d}", width(), height(), is_switching);
}

void Gallery::draw_wall() const {
    const Context context(node_);
    fbsim* card = context.card();
    set_state(card, 0, 0, width(), height());
    Canvas canvas(card, 0);
    canvas.foreground(wall);
    canvas.fill(0, 0, width(), height());
    canvas.foreground(frame);
    for (unsigned number = 0; number < tiles_; ++number) {
        const Tile each = tile(number);
        canvas.fill(each.x(), each.y(), tile_width, tile_height);
    }
    canvas.foreground(bright);
    const int end = canvas.text(gap + 2, 16, "devmap", 4);
    canvas.foreground(faint);
    canvas.text(end + 20, 30,
                tiles_ == 1 ? "one process"
                            : fmt::format("{} processes, one card, a context each", tiles_),
                2);
    fbsim_finish(card);
}

} // namespace devmap::tools::demo
