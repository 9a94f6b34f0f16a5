// The simulated card: how fast it draws, and what it uses while it does not.
#include "tools/devmap/bench/crowd.h"
#include "tools/devmap/bench/device.h"
#include "tools/devmap/bench/experiments.h"

#include <devmap/fbsim.h>
#include <pixman.h>

#include <cstring>
#include <thread>

namespace devmap::tools::bench {
namespace {

using Pixel = std::uint32_t;

struct Box {
    int x, y, width, height;
};

constexpr Box whole_frame{0, 0, frame_width, frame_height};
constexpr Box upper_half{0, 0, frame_width, frame_height / 2};
constexpr Box lower_half{0, frame_height / 2, frame_width, frame_height / 2};

// Three painters with the same members, so that a drawing is written once and inlined for each.

class CardPainter {
public:
    void set_colour(Pixel colour) { fbsim_set_foreground(card_, colour); }
    void fill(Box box) { fbsim_fill(card_, box.x, box.y, box.width, box.height); }
    void copy(Box to, Box from) {
        fbsim_copy(card_, to.x, to.y, to.width, to.height, from.x, from.y);
    }
    void finish() { fbsim_finish(card_); }
    const volatile Pixel* pixels() const { return video_.as<Pixel>(); }

private:
    os::Descriptor node_ = open_card();
    Mapping video_{frame_size, PROT_READ, MAP_SHARED, node_, 0};
    Mapping registers_{sizeof(fbsim), read_write, MAP_PRIVATE, node_, FBSIM_REGISTERS_OFFSET};
    fbsim* card_ = registers_.as<fbsim>();
};

class PixmanPainter {
public:
    void set_colour(Pixel colour) { colour_ = colour; }
    void fill(Box box) {
        pixman_fill(frame_.as<Pixel>(), frame_width, depth, box.x, box.y, box.width, box.height,
                    colour_);
    }
    void copy(Box to, Box from) {
        Pixel* const frame = frame_.as<Pixel>();
        if (pixman_blt(frame, frame, frame_width, frame_width, depth, depth, from.x, from.y, to.x,
                       to.y, to.width, to.height))
            return;
        // pixman has no such copy for some processors.
        for (std::ptrdiff_t row = 0; row < to.height; ++row)
            std::memcpy(frame + (to.y + row) * frame_width + to.x,
                        frame + (from.y + row) * frame_width + from.x, to.width * sizeof(Pixel));
    }
    void finish() {}
    const volatile Pixel* pixels() const { return frame_.as<Pixel>(); }

private:
    static constexpr int depth = 8 * sizeof(Pixel);
    PlainMapping frame_{frame_size};
    Pixel colour_ = 0;
};

/// Sends each fill to a server that calls pixman, and waits for the answer.
class SocketPainter {
public:
    void set_colour(Pixel colour) { colour_ = colour; }
    void fill(Box box) {
        send(ends_[0], Command{box, colour_});
        receive<char>(ends_[0]);
    }
    void finish() {}
    const volatile Pixel* pixels() const { return painter_.pixels(); }

private:
    struct Command {
        Box box;
        Pixel colour;
    };

    [[noreturn]] void serve() {
        for (;;) {
            const auto command = receive<Command>(ends_[1]);
            painter_.set_colour(command.colour);
            painter_.fill(command.box);
            send(ends_[1], '!');
        }
    }

    PixmanPainter painter_;
    SocketPair ends_ = make_socket_pair();
    Pixel colour_ = 0;
    os::ChildProcess server_{[this]() -> int { serve(); }};
};

// A drawing's `draw` gives `count` commands, and returns a box that then has the painter's colour.

struct LargeFills {
    static constexpr double work = double{frame_width} * frame_height;
    static void prepare(auto& /*painter*/) {}
    static Box draw(auto& painter, int count) {
        for (int i = 0; i < count; ++i)
            painter.fill(whole_frame);
        return whole_frame;
    }
};

struct LargeCopies {
    static constexpr double work = LargeFills::work / 2;
    static void prepare(auto& painter) { painter.fill(upper_half); }
    static Box draw(auto& painter, int count) {
        for (int i = 0; i < count; ++i)
            painter.copy(lower_half, upper_half);
        return lower_half;
    }
};

struct SmallFills {
    static constexpr double work = 1;
    static void prepare(auto& /*painter*/) {}
    /// Tiles the frame, row by row.
    static Box draw(auto& painter, int count) {
        constexpr int side = 8;
        constexpr int columns = frame_width / side;
        constexpr int rows = frame_height / side;
        Box tile{};
        for (int i = 0; i < count; ++i) {
            tile = {i % columns * side, i / columns % rows * side, side, side};
            painter.fill(tile);
        }
        return tile;
    }
};

/// A worker whose order is a number of commands. It reports the work per second, up to the moment
/// when the last pixel is in memory.
template <typename Drawing, typename Painter>
Worker start_painter() {
    return Worker([](const Worker::Serve& serve) {
        Painter painter;
        Pixel colour = 0;
        serve([&](int count) {
            painter.set_colour(colour += 0x010203);
            Drawing::prepare(painter);
            painter.finish();
            const auto start = Clock::now();
            const Box box = Drawing::draw(painter, count);
            painter.finish();
            const double time = seconds_since(start);
            const int last = (box.y + box.height - 1) * frame_width + box.x + box.width - 1;
            expect("the last pixel drawn", painter.pixels()[last], colour);
            return Samples{count * Drawing::work / time};
        });
    });
}

template <typename Drawing>
Findings against_pixman(Effort effort) {
    const int count = effort.pick(32, 1);
    const PrivateDaemon daemon = start_card();
    Worker card = start_painter<Drawing, CardPainter>();
    Worker pixman = start_painter<Drawing, PixmanPainter>();
    return effort.alternate(1200ms, {{"devmap", [&] { return card.run(count); }},
                                     {"pixman", [&] { return pixman.run(count); }}});
}

void draw_once_and_sleep(const Worker::Serve& serve) {
    CardPainter painter;
    SmallFills::draw(painter, 1);
    painter.finish();
    serve({});
}

} // namespace

Findings measure_large_fills(Effort effort) {
    return against_pixman<LargeFills>(effort);
}

Findings measure_large_copies(Effort effort) {
    return against_pixman<LargeCopies>(effort);
}

Findings measure_small_fills(Effort effort) {
    const int count = effort.pick(100'000, 5000);
    const PrivateDaemon daemon = start_card();
    Worker card = start_painter<SmallFills, CardPainter>();
    Worker pixman = start_painter<SmallFills, PixmanPainter>();
    Worker socket = start_painter<SmallFills, SocketPainter>();
    return effort.alternate(1500ms, {{"socket", [&] { return socket.run(count / 200); }},
                                     {"devmap", [&] { return card.run(count); }},
                                     {"pixman", [&] { return pixman.run(count); }}});
}

Findings measure_idle_daemon(Effort effort) {
    const int clients = effort.pick(100, 4);
    if (const std::string obstacle = crowd_obstacle(clients); !obstacle.empty())
        return {.obstacles = {{"devmap", obstacle}, {"memory", obstacle}, {"client", obstacle}}};

    const PrivateDaemon daemon = start_card();
    const Worker first(draw_once_and_sleep);
    const double memory = resident_bytes(daemon);
    const std::vector<Worker> crowd = start_crowd(clients, draw_once_and_sleep);
    const double growth = resident_bytes(daemon) - memory;

    // One long sample: a median of short ones would hide work that comes in bursts.
    const std::chrono::milliseconds window(effort.pick(2000, 20));
    std::this_thread::sleep_for(window / 10);
    const double before = processor_seconds(daemon);
    const double time = seconds_for([&] { std::this_thread::sleep_for(window); });
    const double share = (processor_seconds(daemon) - before) / time;
    return {.series = {{"devmap", {share}}, {"memory", {memory}}, {"client", {growth / clients}}}};
}

} // namespace devmap::tools::bench
