#include "tests/fbdev-sim/live_card.h"

#include "common/error.h"
#include "libdevmap/os/descriptor.h"

namespace devmap::test {
namespace {

void* map(const os::Descriptor& node, std::size_t size, int type, off_t offset) {
    void* address = ::devmap_mmap(nullptr, size, PROT_READ | PROT_WRITE, type, node.get(), offset);
    if (address == MAP_FAILED)
        os::fail("cannot map the card");
    return address;
}

void ask(int node, unsigned long request, void* argument) {
    if (const int error = ioctl_error(node, request, argument))
        os::fail("the card refused an ioctl", error);
}

} // namespace

int open_card(int access) {
    const int node = ::devmap_open("fb0", access);
    if (node < 0)
        os::fail("cannot open fb0");
    return node;
}

fbsim* map_registers(int type) {
    return static_cast<fbsim*>(
        map(os::Descriptor(open_card()), sizeof(fbsim), type, FBSIM_REGISTERS_OFFSET));
}

std::span<std::uint8_t> map_video_memory() {
    const os::Descriptor node(open_card());
    fb_fix_screeninfo fixed{};
    ask(node.get(), FBIOGET_FSCREENINFO, &fixed);
    return {static_cast<std::uint8_t*>(map(node, fixed.smem_len, MAP_SHARED, 0)), fixed.smem_len};
}

int ioctl_error(int node, unsigned long request, void* argument) {
    return ::devmap_ioctl(node, request, argument) == 0 ? 0 : errno;
}

fb_var_screeninfo get_mode(int node) {
    fb_var_screeninfo mode{};
    ask(node, FBIOGET_VSCREENINFO, &mode);
    return mode;
}

fb_var_screeninfo set_mode(int node, std::uint32_t width, std::uint32_t height, std::uint32_t depth,
                           std::uint32_t frames) {
    fb_var_screeninfo mode{
        .xres = width, .yres = height, .yres_virtual = height * frames, .bits_per_pixel = depth};
    ask(node, FBIOPUT_VSCREENINFO, &mode);
    return mode;
}

} // namespace devmap::test
