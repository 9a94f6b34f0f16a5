// The command decoder: order, fences, interrupts, and queues that make no sense.
#include "tests/fbdev-sim/bare_card.h"
#include "tests/support/test.h"

#include <algorithm>
#include <random>
#include <vector>

namespace devmap::test {
namespace {

struct Queue {
    BareCard bare{geometry_of(1024, 512, 8)};
    fbsim* card = bare.registers();
    volatile fbsim_context& context = card->context;
    std::span<std::uint8_t> pixels = bare.memory();

    void push(const std::vector<std::uint32_t>& words) {
        std::uint32_t head = context.head;
        for (const std::uint32_t word : words)
            context.queue[head++ % FBSIM_QUEUE_WORDS] = word;
        context.head = head;
    }
    /// Takes the card several steps.
    void fill_screen() const { fbsim_fill(card, 0, 0, 1024, 512); }
    bool all_pixels_are(std::uint8_t value) const {
        return std::count(pixels.begin(), pixels.end(), value) == std::ssize(pixels);
    }
};

TEST_CASE_METHOD(Queue, "State that is set through the queue affects later commands only") {
    for (int x = 0; x < 3; ++x) {
        fbsim_set_foreground(card, 10 + x);
        fbsim_fill(card, x, 0, 1, 1);
    }
    bare.run();
    CHECK(std::vector(pixels.begin(), pixels.begin() + 4) == std::vector<uint8_t>{10, 11, 12, 0});
    CHECK(context.state.foreground == 12);
    CHECK(card->status.commands == 6);
}

TEST_CASE_METHOD(Queue, "A store to a state register affects the next command") {
    for (int x = 0; x < 3; ++x) {
        context.state.foreground = 20 + x;
        context.state.origin_x = x;
        fbsim_fill(card, 0, 0, 1, 1);
        bare.run();
        CHECK(pixels[x] == 20 + x);
    }
}

TEST_CASE_METHOD(Queue, "Commands run across the end of the queue and of its counters") {
    context.head = UINT32_MAX - 6;
    context.tail = UINT32_MAX - 6;
    fbsim_set_foreground(card, 7);
    fbsim_fill(card, 0, 0, 2, 1);
    CHECK(fbsim_backlog(card) == 8);
    bare.run();
    CHECK(fbsim_backlog(card) == 0);
    CHECK(pixels[1] == 7);
}

TEST_CASE_METHOD(Queue, "A fence and the tail pass a command only once it is drawn") {
    fill_screen();
    fbsim_fence(card, 1);
    REQUIRE(bare.step() & FBSIM_STEP_UNFINISHED);
    CHECK(context.fence == 0);
    CHECK(context.tail == 0);
    CHECK(card->status.busy == 1);
    bare.run();
    CHECK(all_pixels_are(0xff));
    CHECK(fbsim_wait_fence(card, 1) == 0);
    CHECK(card->status.busy == 0);
}

TEST_CASE_METHOD(Queue, "Waiting for a fence allows for wrap-around, and ends with the queue") {
    fbsim_fence(card, 2);
    bare.run();
    CHECK(fbsim_wait_fence(card, UINT32_MAX - 1) == 0);
    CHECK(fbsim_wait_fence(card, 3) == -1);
}

TEST_CASE_METHOD(Queue, "A malformed command is skipped and reported") {
    using Command = std::vector<std::uint32_t>;
    const Command command = GENERATE(
        Command{FBSIM_COMMAND(0, 1)}, Command{FBSIM_COMMAND(99, 3), 1, 2},
        Command{FBSIM_COMMAND(FBSIM_OP_FILL | 0x100, 5), 0, 0, 9, 9},
        Command{FBSIM_COMMAND(FBSIM_OP_FILL, 4), 0, 0, 9},
        Command{FBSIM_COMMAND(FBSIM_OP_COPY, 5), 0, 0, 9, 9},
        Command{FBSIM_COMMAND(FBSIM_OP_FENCE, 1)}, Command{FBSIM_COMMAND(FBSIM_OP_SET, 2), 0},
        Command{FBSIM_COMMAND(FBSIM_OP_SET, 4), FBSIM_STATE_INDEX(clip_bottom), 0, 0},
        Command{FBSIM_COMMAND(FBSIM_OP_SET, 4), UINT32_MAX, 0, 0},
        Command{FBSIM_COMMAND(FBSIM_OP_IMAGE, 7), 0, 0, 3, 1, 5, 5},
        Command{FBSIM_COMMAND(FBSIM_OP_IMAGE, 5), 0, 0, 65536, 65536},
        Command{FBSIM_COMMAND(FBSIM_OP_IMAGE, 6), 0, 0, UINT32_MAX, UINT32_MAX, 5},
        Command{FBSIM_COMMAND(FBSIM_OP_BITMAP, 6), 0, 0, 33, 1, UINT32_MAX});
    CAPTURE(command);
    push(command);
    fbsim_fill(card, 1, 0, 1, 1);
    bare.run();
    CHECK(context.errors == FBSIM_ERROR_COMMAND);
    CHECK(pixels[0] == 0);
    CHECK(pixels[1] == 0xff);
}

TEST_CASE_METHOD(Queue, "A queue that makes no sense is dropped, and the next command runs") {
    SECTION("no length") {
        push({FBSIM_COMMAND(FBSIM_OP_FILL, 0)});
    }
    SECTION("half a command") {
        push({FBSIM_COMMAND(FBSIM_OP_FILL, 5), 0, 0});
    }
    SECTION("too long a command") {
        push(std::vector(3000, FBSIM_COMMAND(FBSIM_OP_IMAGE, FBSIM_MAX_COMMAND_WORDS + 1)));
    }
    SECTION("a head that went backwards") {
        fill_screen();
        context.head = UINT32_MAX;
    }
    CHECK(bare.run() == 1);
    CHECK(context.errors == FBSIM_ERROR_QUEUE);
    CHECK(all_pixels_are(0));
    fbsim_fill(card, 0, 0, 1, 1);
    bare.run();
    CHECK(pixels[0] == 0xff);
}

TEST_CASE_METHOD(Queue, "Nothing that a client stores changes a command that has begun") {
    fill_screen();
    REQUIRE(bare.step() & FBSIM_STEP_UNFINISHED);
    context.state.foreground = 1;
    context.state.clip_bottom = 0;
    context.queue[4] = 1;
    context.tail = context.head;
    fbsim_card_set_geometry(bare.hardware(), geometry_of(8, 8, 32));
    CHECK_FALSE(fbsim_card_watch(bare.hardware(), FBSIM_MARK_IDLE, false));
    bare.run();
    CHECK(all_pixels_are(0xff));
}

TEST_CASE_METHOD(Queue, "The card interrupts once, at the mark that is watched") {
    fill_screen();
    const std::uint64_t mark = fbsim_card_mark(bare.hardware());
    fill_screen();
    REQUIRE_FALSE(fbsim_card_watch(bare.hardware(), mark, false));
    REQUIRE_FALSE(fbsim_card_watch(bare.hardware(), FBSIM_MARK_IDLE, false));
    while (!(bare.step() & FBSIM_STEP_INTERRUPT))
        REQUIRE(context.tail == 0);
    CHECK(context.tail == 5);
    CHECK(fbsim_card_watch(bare.hardware(), mark, false));
    while (fbsim_backlog(card) != 0)
        CHECK_FALSE(bare.step() & FBSIM_STEP_INTERRUPT);
}

TEST_CASE_METHOD(Queue, "A fence interrupts only if that was asked for") {
    const bool fences = GENERATE(false, true);
    fbsim_fence(card, 1);
    fill_screen();
    REQUIRE_FALSE(fbsim_card_watch(bare.hardware(), FBSIM_MARK_IDLE, fences));
    CHECK(((bare.step() & FBSIM_STEP_INTERRUPT) != 0) == fences);
}

TEST_CASE_METHOD(Queue, "A queue that is taken back still gives the interrupt") {
    fill_screen();
    REQUIRE_FALSE(fbsim_card_watch(bare.hardware(), fbsim_card_mark(bare.hardware()), false));
    context.head = 0;
    CHECK(bare.step() == FBSIM_STEP_INTERRUPT);
}

TEST_CASE("Random registers keep the card inside video memory, and not for long") {
    std::mt19937 random(2);
    const auto hostile = [&]() -> std::uint32_t {
        const std::uint32_t near = random() % 80 - 16;
        const std::uint32_t choices[] = {near, near, near + INT32_MAX, std::uint32_t(random())};
        return choices[random() % std::size(choices)];
    };
    const auto is_set = [](std::uint8_t byte) { return byte != 0; };
    for (const std::uint32_t depth : {8, 16, 24, 32}) {
        const BareCard bare(geometry_of(45, 45, depth));
        fbsim* card = bare.registers();
        bool has_drawn = false;
        for (int round = 0; round < 3000; ++round) {
            // Most random states clip everything away, and would last for long.
            if (round % 40 == 0)
                fbsim_reset_context(const_cast<fbsim_context*>(&card->context));
            const auto opcode = static_cast<fbsim_opcode>(random() % 10);
            std::int32_t arguments[6];
            std::generate_n(arguments, 6, hostile);
            if (opcode == FBSIM_OP_SET)
                arguments[0] = static_cast<std::int32_t>(random() % 12);
            fbsim_submit(card, opcode, arguments, random() % 4 * 2);
            if (round % 50 == 0)
                card->context.tail = card->context.tail - hostile();
            REQUIRE(bare.run() <= 2);
            has_drawn =
                has_drawn || std::any_of(bare.memory().begin(), bare.memory().end(), is_set);
        }
        CHECK(has_drawn);
        CHECK(std::none_of(bare.slack().begin(), bare.slack().end(), is_set));
    }
}

TEST_CASE("The registers are where the manual says") {
    CHECK(offsetof(fbsim, status.busy) == 0x40);
    CHECK(offsetof(fbsim, stall[0]) == 0x10000);
    CHECK(offsetof(fbsim, stall[1]) == 0x20000);
    CHECK(offsetof(fbsim, context.state.clip_bottom) == 0x30024);
    CHECK(offsetof(fbsim, context.head) == 0x30100);
    CHECK(offsetof(fbsim, context.tail) == 0x30200);
    CHECK(offsetof(fbsim, context.queue) == 0x31000);
    CHECK(sizeof(fbsim) == 0x39000);
}

} // namespace
} // namespace devmap::test
