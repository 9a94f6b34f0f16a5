// A card with a small screen, and contexts on it that belong to other processes.
#pragma once

#include "tests/fbdev-sim/live_card.h"
#include "tests/support/client.h"
#include "tests/support/daemon.h"
#include "tools/devmap/shared/inspector.h"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>

namespace devmap::test::small_card {

constexpr int width = 512, height = 256;

inline Words card_with(const std::string& properties = "") {
    return {"--driver",
            fmt::format("fbsim,width={},height={},memory_mib=1{}", width, height, properties)};
}

inline nlohmann::json device_status() {
    return nlohmann::json::parse(tools::Inspector().status()).at("devices").at(0);
}

inline std::uint64_t statistic(const char* name) {
    return device_status().at("kstats").at("card").at(name);
}

inline std::uint32_t foreground(Client& client, fbsim* card) {
    return client.run([=] { return std::uint32_t{card->context.state.foreground}; });
}

inline void store_foreground(Client& client, fbsim* card, std::uint32_t value) {
    client.run([=] { card->context.state.foreground = value; });
}

inline fbsim* new_context(Client& client, std::uint32_t colour, int type = MAP_PRIVATE) {
    fbsim* card = client.run([=] { return map_registers(type); });
    store_foreground(client, card, colour);
    return card;
}

/// Keeps the card busy for some milliseconds, and leaves every pixel flipped by the foreground.
inline void queue_long_work(fbsim* card) {
    fbsim_set_rop(card, FBSIM_ROP_XOR);
    for (int i = 0; i < 21; ++i)
        fbsim_fill(card, 0, 0, width, height);
}

inline bool screen_is(std::uint32_t colour) {
    const std::uint32_t* pixels = map_pixels();
    return std::all_of(pixels, pixels + std::size_t{width} * height,
                       [=](std::uint32_t pixel) { return pixel == colour; });
}

} // namespace devmap::test::small_card
