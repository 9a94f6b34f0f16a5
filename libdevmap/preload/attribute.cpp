#include "libdevmap/preload/attribute.h"

#include "libdevmap/client/node.h"
#include "libdevmap/preload/node_list.h"

#include <cstring>

#include <fcntl.h>
#include <linux/fb.h>
#include <sys/mman.h>

namespace devmap::preload {

struct Screen {
    unsigned number = 0;
    fb_fix_screeninfo fixed{};
    fb_var_screeninfo mode{};

    std::string_view name() const { return {fixed.id, ::strnlen(fixed.id, sizeof fixed.id)}; }
};

namespace {

using Text = Attribute::Text;

/// Returns 0 or a negated errno.
long ask_driver(Screen& screen) {
    const os::Descriptor node(
        client::open_node((Text() << "fb" << screen.number).view(), O_RDONLY | O_CLOEXEC));
    const auto name = client::name_of_descriptor(node.get());
    if (!name)
        return -ENODEV;
    const long result = client::control_node(*name, FBIOGET_FSCREENINFO, &screen.fixed);
    return result < 0 ? result : client::control_node(*name, FBIOGET_VSCREENINFO, &screen.mode);
}

/// In hertz, or 0 if the mode has no timings.
std::uint64_t refresh_rate(const fb_var_screeninfo& mode) {
    constexpr std::uint64_t picoseconds_per_second = 1'000'000'000'000;
    const std::uint64_t line = mode.left_margin + mode.xres + mode.right_margin + mode.hsync_len;
    const std::uint64_t lines = mode.upper_margin + mode.yres + mode.lower_margin + mode.vsync_len;
    const std::uint64_t frame = line * lines * mode.pixclock;
    return frame != 0 ? (picoseconds_per_second + frame / 2) / frame : 0;
}

void print_mode(Text& text, const Screen& screen) {
    text << "U:" << screen.mode.xres << "x" << screen.mode.yres << "p-"
         << refresh_rate(screen.mode);
}

void print_uevent(Text& text, const Screen& screen) {
    text << "MAJOR=" << framebuffer_major << "\nMINOR=" << screen.number << "\nDEVNAME=fb"
         << screen.number;
}

void print_summary(Text& text, const Screen& /*first*/) {
    NodeList nodes;
    while (const auto node = nodes.next()) {
        Screen screen{node->minor};
        if (node->is_framebuffer() && ask_driver(screen) >= 0)
            text << (text.view().empty() ? "" : "\n") << screen.number << " " << screen.name();
    }
}

constexpr std::array<Attribute, 11> attributes{{
    {"bits_per_pixel", [](Text& text, const Screen& it) { text << it.mode.bits_per_pixel; }},
    {"dev", [](Text& text, const Screen& it) { text << framebuffer_major << ":" << it.number; }},
    {"mode", print_mode},
    {"modes", print_mode},
    {"name", [](Text& text, const Screen& it) { text << it.name(); }},
    {"pan",
     [](Text& text, const Screen& it) { text << it.mode.xoffset << "," << it.mode.yoffset; }},
    {"rotate", [](Text& text, const Screen& it) { text << it.mode.rotate; }},
    {"state", [](Text& text, const Screen& /*never suspended*/) { text << 0; }},
    {"stride", [](Text& text, const Screen& it) { text << it.fixed.line_length; }},
    {"uevent", print_uevent},
    {"virtual_size",
     [](Text& text, const Screen& it) {
         text << it.mode.xres_virtual << "," << it.mode.yres_virtual;
     }},
}};

} // namespace

constinit const Attribute framebuffer_summary{"fb", print_summary};

std::span<const Attribute> framebuffer_attributes() {
    return attributes;
}

long open_attribute(const Attribute& attribute, unsigned framebuffer, int flags) {
    Screen screen{framebuffer};
    if (const long result = ask_driver(screen); result < 0)
        return result;
    Text text;
    attribute.print(text, screen);
    text << "\n";

    const unsigned options = MFD_ALLOW_SEALING | ((flags & O_CLOEXEC) != 0 ? MFD_CLOEXEC : 0);
    os::Descriptor file(os::system_call(SYS_memfd_create, "devmap-attribute", options));
    if (!file)
        return -file.error();
    const long result =
        os::system_call(SYS_pwrite64, file.get(), text.c_str(), text.view().size(), 0);
    os::system_call(SYS_fcntl, file.get(), F_ADD_SEALS, F_SEAL_WRITE | F_SEAL_SHRINK | F_SEAL_GROW);
    return result < 0 ? result : file.release();
}

} // namespace devmap::preload
