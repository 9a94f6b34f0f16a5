// The demo's screen: a heading, and a tile for each client.
#pragma once

#include "tools/devmap/demo/scenes.h"
#include "tools/devmap/shared/node.h"

namespace devmap::tools::demo {

/// A private context on the card.
class Context {
public:
    explicit Context(const std::string& node);

    fbsim* card() const { return registers_.as<fbsim>(); }
    Mapping& mapping() { return registers_; }

private:
    Mapping registers_;
};

class Tile {
public:
    Tile(unsigned number, int x, int y) : number_(number), x_(x), y_(y) {}

    int x() const { return x_; }
    int y() const { return y_; }
    std::string_view title() const { return scene().title; }

    /// Sets the colours, the clip and the origin, which the tile's drawing then relies on.
    void claim(fbsim* card) const;
    void draw_scene(fbsim* card, std::function<void()> after_drawing) const;
    /// Moves the clip to below the scene, but keeps the origin.
    void draw_caption(fbsim* card) const;

private:
    const Scene& scene() const { return scenes[number_ % std::size(scenes)]; }

    unsigned number_;
    int x_, y_;
};

class Gallery {
public:
    explicit Gallery(unsigned tiles, std::string node = "fb0");

    const std::string& node() const { return node_; }
    unsigned size() const { return tiles_; }
    int width() const;
    int height() const;
    Tile tile(unsigned number) const;
    /// The --driver option of a card of this size.
    std::string driver(bool is_switching) const;

    /// Leaves the heading, and an empty frame for each tile.
    void draw_wall() const;

private:
    std::string node_;
    unsigned tiles_;
    int columns_, rows_;
};

} // namespace devmap::tools::demo
