// Each drawing command against the plain reference.
#include "tests/fbdev-sim/bare_card.h"
#include "tests/fbdev-sim/reference.h"
#include "tests/support/test.h"

#include <random>
#include <thread>

namespace devmap::test {
namespace {

/// A card and a reference that start from the same noise, and are given the same commands.
class Pair {
public:
    explicit Pair(fbsim_geometry geometry)
        : bare(geometry), card(bare.registers()), reference(geometry, scramble()) {}

    int between(int least, int most) {
        return std::uniform_int_distribution<int>(least, most)(random_);
    }
    std::uint32_t word() { return random_(); }
    std::vector<std::uint32_t> noise(std::size_t words) {
        std::vector<std::uint32_t> result(words);
        for (std::uint32_t& each : result)
            each = word();
        return result;
    }

    /// Sends the reference's state through the queue.
    void send_state() const {
        const fbsim_state& state = reference.state;
        fbsim_set_foreground(card, state.foreground);
        fbsim_set_background(card, state.background);
        fbsim_set_rop(card, static_cast<fbsim_rop>(state.rop));
        fbsim_set_plane_mask(card, state.plane_mask);
        fbsim_set_origin(card, state.origin_x, state.origin_y);
        fbsim_set_clip(card, state.clip_left, state.clip_top, state.clip_right, state.clip_bottom);
    }

    void fill(int x, int y, int width, int height) {
        fbsim_fill(card, x, y, width, height);
        reference.fill(x, y, width, height);
    }
    void line(int x0, int y0, int x1, int y1) {
        fbsim_line(card, x0, y0, x1, y1);
        reference.line(x0, y0, x1, y1);
    }
    void copy(int x, int y, int width, int height, int from_x, int from_y) {
        fbsim_copy(card, x, y, width, height, from_x, from_y);
        reference.copy(x, y, width, height, from_x, from_y);
    }
    void bitmap(int x, int y, int width, int height, bool opaque) {
        const int pitch = std::max(width, 0) / 8 + between(1, 3);
        const auto data = noise(std::max(height, 0) * pitch / 4 + 1);
        const auto* bits = reinterpret_cast<const std::uint8_t*>(data.data());
        (opaque ? fbsim_bitmap : fbsim_stencil)(card, x, y, width, height, bits, pitch);
        reference.bitmap(x, y, width, height, bits, pitch, opaque);
    }
    void image(int x, int y, int width, int height) {
        const std::size_t stride = std::max(width, 0) + between(0, 2);
        const auto pixels = noise(stride * std::max(height, 0));
        fbsim_image(card, x, y, width, height, pixels.data(), stride * sizeof pixels[0]);
        reference.image(x, y, width, height, pixels.data(), static_cast<long>(stride));
    }

    bool agree() const {
        bare.run();
        return card->context.errors == 0 && reference.matches(bare.memory());
    }

    /// Fresh noise on both sides.
    std::span<const std::uint8_t> scramble() {
        const auto words = noise(bare.memory().size() / 4 + 1);
        std::memcpy(bare.memory().data(), words.data(), bare.memory().size());
        return bare.memory();
    }

private:
    std::mt19937 random_{1};

public:
    BareCard bare;
    fbsim* card;
    Reference reference;
};

// Its width leaves padding at the end of a row at depths 8, 16 and 24.
constexpr int small_width = 37, small_height = 23;

/// Each depth as the card lays it out by default, and as a panel with an odd stride may.
constexpr fbsim_geometry small_screens[] = {
    geometry_of(small_width, small_height, 8),  geometry_of(small_width, small_height, 16),
    geometry_of(small_width, small_height, 24), geometry_of(small_width, small_height, 32),
    {small_width, small_height, 1, 5},          {small_width, small_height, 1, 8, true},
    {small_width, small_height, 8, 37},         {small_width, small_height, 16, 74},
    {small_width, small_height, 24, 113},       {small_width, small_height, 32, 192}};

/// Has `draw` draw at random under every depth and operation, with and without a plane mask, a
/// clip and an origin.
template <typename Draw>
void check_under_every_state(Draw draw) {
    for (const fbsim_geometry geometry : small_screens) {
        Pair pair(geometry);
        for (std::uint32_t rop = 0; rop < 16; ++rop) {
            for (int round = 0; round < 24; ++round) {
                pair.reference = Reference(geometry, pair.scramble());
                fbsim_state& state = pair.reference.state;
                state.rop = rop;
                state.foreground = pair.word();
                state.background = pair.word();
                if (round & 1)
                    state.plane_mask = pair.word();
                if (round & 2) {
                    state.origin_x = pair.between(-9, 9);
                    state.origin_y = pair.between(-9, 9);
                }
                if (round & 4) {
                    state.clip_left = pair.between(-5, 15);
                    state.clip_top = pair.between(-5, 10);
                    state.clip_right = pair.between(12, small_width + 5);
                    state.clip_bottom = pair.between(8, small_height + 5);
                }
                pair.send_state();
                draw(pair, pair.between(-10, small_width - 5), pair.between(-10, small_height - 5),
                     pair.between(-1, small_width + 10), pair.between(-1, small_height + 10));
                CAPTURE(geometry.depth, geometry.pitch, rop, round);
                REQUIRE(pair.agree());
            }
        }
    }
}

TEST_CASE("A fill matches the reference") {
    check_under_every_state([](Pair& pair, auto... box) { pair.fill(box...); });
}

TEST_CASE("A line matches the reference") {
    check_under_every_state([](Pair& pair, auto... ends) { pair.line(ends...); });
}

TEST_CASE("A copy matches the reference") {
    check_under_every_state([](Pair& pair, auto... box) {
        pair.copy(box..., pair.between(-10, small_width), pair.between(-10, small_height));
    });
}

TEST_CASE("A bitmap matches the reference") {
    check_under_every_state([](Pair& pair, auto... box) { pair.bitmap(box..., true); });
}

TEST_CASE("A stencil matches the reference") {
    check_under_every_state([](Pair& pair, auto... box) { pair.bitmap(box..., false); });
}

TEST_CASE("An image matches the reference") {
    check_under_every_state([](Pair& pair, auto... box) { pair.image(box...); });
}

TEST_CASE("Lines in every direction match the reference") {
    Pair pair(geometry_of(16, 16, 8));
    pair.reference.state.rop = FBSIM_ROP_XOR;
    pair.send_state();
    for (int y = -4; y < 20; ++y) {
        for (int x = -4; x < 20; ++x) {
            CAPTURE(x, y);
            pair.line(8, 7, x, y);
            REQUIRE(pair.agree());
            pair.line(x, y, 8, 7);
            REQUIRE(pair.agree());
        }
    }
}

TEST_CASE("A line from far outside crosses the screen where the whole line would") {
    Pair pair(geometry_of(64, 64, 16));
    pair.reference.state.rop = FBSIM_ROP_XOR;
    pair.send_state();
    for (int round = 0; round < 10; ++round) {
        const int x = pair.between(-30000, 30000), y = pair.between(-30000, 30000);
        pair.line(x, y, pair.between(0, 127) - x, pair.between(0, 127) - y);
        REQUIRE(pair.agree());
    }
}

TEST_CASE("A copy may overlap its source in any direction") {
    const fbsim_geometry geometry = small_screens[GENERATE(0, 1, 2, 3, 4, 5, 7)];
    const std::uint32_t rop = GENERATE(FBSIM_ROP_COPY, FBSIM_ROP_XOR);
    Pair pair(geometry);
    pair.reference.state.rop = rop;
    pair.send_state();
    for (const int down : {-3, -1, 0, 1, 3}) {
        for (const int across : {-5, -1, 0, 1, 5}) {
            CAPTURE(geometry.depth, geometry.pitch, rop, down, across);
            pair.image(0, 0, small_width, small_height);
            pair.copy(5 + across, 3 + down, 26, 16, 5, 3);
            REQUIRE(pair.agree());
        }
    }
}

TEST_CASE("A command that takes several steps draws the same as in one") {
    const std::uint32_t rop = GENERATE(FBSIM_ROP_COPY, FBSIM_ROP_EQUIV);
    CAPTURE(rop);
    Pair pair(geometry_of(500, 400, 16));
    pair.reference.state.rop = rop;
    pair.send_state();
    const auto check = [&] {
        CHECK(pair.bare.run() > 1);
        CHECK(pair.agree());
    };
    pair.copy(2, 1, 490, 390, 0, 0);
    check();
    pair.copy(0, 0, 490, 390, 2, 1);
    check();
    pair.copy(0, 190, 500, 210, 0, 0);
    check();
    pair.bitmap(3, 3, 480, 390, true);
    check();
    for (int i = 0; i < 30; ++i)
        pair.line(0, i, 499, 399 - 7 * i);
    check();
    pair.fill(1, 1, 498, 398);
    check();
}

TEST_CASE("Pictures larger than the queue arrive whole") {
    Pair pair(geometry_of(2200, 40, 32));
    {
        const std::jthread hardware([&](const std::stop_token& stop) {
            while (!stop.stop_requested())
                pair.bare.step();
        });
        pair.image(-3, -2, 2100, 20);
        pair.bitmap(50, -100, 2141, 135, false);
    }
    CHECK(pair.agree());
}

TEST_CASE("Extreme values in registers and commands draw just what lands on the screen") {
    const int values[] = {INT32_MIN, INT32_MIN + 9, -65536,        -1,       0, 3,
                          20,        65536,         INT32_MAX - 9, INT32_MAX};
    for (const fbsim_geometry geometry : small_screens) {
        Pair pair(geometry);
        const auto any = [&] { return values[pair.between(0, std::size(values) - 1)]; };
        for (int round = 0; round < 600; ++round) {
            fbsim_state& state = pair.reference.state;
            state = {pair.word(), pair.word(), pair.word(), pair.word(), any(),
                     any(),       INT32_MIN,   INT32_MIN,   INT32_MAX,   INT32_MAX};
            if (round % 3 == 0) {
                state.clip_left = any();
                state.clip_bottom = any();
            }
            std::memcpy(const_cast<fbsim_state*>(&pair.card->context.state), &state, sizeof state);
            pair.fill(any(), any(), any(), any());
            pair.copy(any(), any(), any(), any(), any(), any());
            pair.image(any(), any(), 12, 12);
            pair.bitmap(any(), any(), 12, 12, true);
            CAPTURE(geometry.depth, geometry.pitch, round);
            REQUIRE(pair.agree());
        }
    }
}

TEST_CASE("The longest line is exact, and takes one step") {
    Pair pair(geometry_of(32, 32, 32));
    fbsim_line(pair.card, INT32_MIN, INT32_MIN, INT32_MAX, INT32_MAX);
    fbsim_line(pair.card, INT32_MAX, 5, INT32_MIN, 5);
    pair.reference.line(0, 0, 31, 31);
    pair.reference.line(0, 5, 31, 5);
    CHECK(pair.bare.run() == 1);
    CHECK(pair.agree());
}

} // namespace
} // namespace devmap::test
