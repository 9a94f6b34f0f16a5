// The card's command decoder, fed by a client that stores whatever it likes between any two steps.
#include "tests/fbdev-sim/bare_card.h"

#include <fuzzer/FuzzedDataProvider.h>

#include <algorithm>
#include <cstdlib>

namespace {

using namespace devmap::test;

constexpr std::uint32_t most_pixels_across = 64;
constexpr std::size_t register_words = offsetof(fbsim_context, reserved_card) / 4;

void require(bool holds) {
    if (!holds)
        std::abort();
}

/// Mostly near the screen, where the clipping is.
std::uint32_t take_word(FuzzedDataProvider& input) {
    const auto small = input.ConsumeIntegral<std::int8_t>();
    return small == INT8_MIN ? input.ConsumeIntegral<std::uint32_t>() : std::uint32_t(int{small});
}

fbsim_geometry take_geometry(FuzzedDataProvider& input) {
    const auto width = input.ConsumeIntegralInRange<std::uint32_t>(1, most_pixels_across);
    const auto height = input.ConsumeIntegralInRange<std::uint32_t>(1, most_pixels_across);
    return geometry_of(width, height, input.PickValueInArray({1, 8, 16, 24, 32}));
}

/// Does not wait for room, and may leave the command's last words as the queue has them.
void push_command(FuzzedDataProvider& input, volatile fbsim_context& context) {
    const std::uint32_t head = context.head;
    const std::uint32_t opcode = take_word(input);
    const std::uint32_t length = take_word(input) & 0xffff;
    context.queue[head % FBSIM_QUEUE_WORDS] = FBSIM_COMMAND(opcode, length);
    for (std::uint32_t i = 1; i < std::min(length, 12u); ++i)
        context.queue[(head + i) % FBSIM_QUEUE_WORDS] = take_word(input);
    context.head = head + length;
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    FuzzedDataProvider input(data, size);
    const BareCard bare(take_geometry(input));
    volatile fbsim_context& context = bare.registers()->context;

    while (input.remaining_bytes() > 0) {
        switch (input.ConsumeIntegralInRange(0, 7)) {
        case 0:
            bare.step();
            break;
        case 1: {
            const auto index = input.ConsumeIntegralInRange<std::size_t>(0, register_words - 1);
            reinterpret_cast<volatile std::uint32_t*>(&context)[index] = take_word(input);
            break;
        }
        case 2: {
            const fbsim_geometry geometry = take_geometry(input);
            if (std::size_t{geometry.pitch} * geometry.height <= bare.memory().size())
                fbsim_card_set_geometry(bare.hardware(), geometry);
            break;
        }
        default:
            push_command(input, context);
        }
    }

    // Whatever was stored, a driver that waits for the card gets its interrupt.
    bool done = fbsim_card_watch(bare.hardware(), FBSIM_MARK_IDLE, false);
    for (std::size_t steps = 0; !done; ++steps) {
        require(steps < FBSIM_QUEUE_WORDS);
        done = bare.step() & FBSIM_STEP_INTERRUPT;
    }
    require(context.head == context.tail);
    require(std::all_of(bare.slack().begin(), bare.slack().end(),
                        [](std::uint8_t byte) { return byte == 0; }));
    return 0;
}
