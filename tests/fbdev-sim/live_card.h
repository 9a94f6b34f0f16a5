// The card as a client of a real daemon has it. Failures throw.
#pragma once

#include <devmap/client.h>
#include <devmap/fbsim.h>

#include <cstdint>
#include <span>
#include <string>

#include <linux/fb.h>

namespace devmap::test {

int open_card(int access = O_RDWR);

/// Mappings last as long as the process.
fbsim* map_registers(int type = MAP_PRIVATE);

/// All of video memory.
std::span<std::uint8_t> map_video_memory();

/// The pixels of a card that is at depth 32.
inline std::uint32_t* map_pixels() {
    return reinterpret_cast<std::uint32_t*>(map_video_memory().data());
}

/// The errno of an ioctl, or 0.
int ioctl_error(int node, unsigned long request, void* argument);

fb_var_screeninfo get_mode(int node);

/// Sets a mode with a virtual screen of `frames` screens, and returns it.
fb_var_screeninfo set_mode(int node, std::uint32_t width, std::uint32_t height, std::uint32_t depth,
                           std::uint32_t frames = 1);

} // namespace devmap::test
