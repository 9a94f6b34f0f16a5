#include "tools/devmap/shared/screen.h"

#include "common/error.h"
#include "fbdev-sim/driver/tool_interface.h"

#include <devmap/client.h>
#include <devmap/fbsim.h>

#include <atomic>
#include <cstring>

namespace devmap::tools {
namespace {

using Channel = PixelFormat::Channel;

std::optional<Channel> channel_of(const fb_bitfield& bits) {
    if (bits.length < 1 || bits.length > 8 || bits.offset > 32 - bits.length)
        return std::nullopt;
    Channel channel{bits.offset, (1u << bits.length) - 1};
    // Repeating the bits, as display hardware does, takes all ones to white.
    for (std::uint32_t value = 0; value <= channel.mask; ++value)
        for (std::uint32_t part = value << (8 - bits.length); part != 0; part >>= bits.length)
            channel.levels[value] |= part;
    return channel;
}

Channel channel_of(const std::array<std::uint16_t, palette_size>& entries) {
    Channel channel{.mask = palette_size - 1};
    for (std::size_t i = 0; i < palette_size; ++i)
        channel.levels[i] = entries[i] >> 8;
    return channel;
}

Channel channel_of_one_bit(std::uint32_t visual) {
    Channel channel{.mask = 1};
    channel.levels[visual == FB_VISUAL_MONO01 ? 0 : 1] = 0xff;
    return channel;
}

std::runtime_error unsupported_mode(const std::string& node) {
    return std::runtime_error(node +
                              " is not in a packed mode of 1, 8, 16, 24 or 32 bits that fits "
                              "its memory; set another with fbset");
}

} // namespace

template <typename Answer>
Answer Screen::ask(unsigned long request, Answer answer) const {
    if (::devmap_ioctl(node_.get(), request, &answer) != 0)
        os::fail(name_ + " does not answer as a frame buffer");
    return answer;
}

Screen::Screen(const std::string& node)
    : name_(node), node_(open_node(node, O_RDONLY)),
      fixed_(ask<fb_fix_screeninfo>(FBIOGET_FSCREENINFO)),
      memory_(fixed_.smem_len, PROT_READ, MAP_SHARED, node_, 0) {
    if (std::strncmp(fixed_.id, "fbsim", sizeof fixed_.id) == 0)
        status_.emplace(FBSIM_DISPLAY_SERIAL_OFFSET + sizeof(std::uint32_t), PROT_READ, MAP_SHARED,
                        node_, FBSIM_REGISTERS_OFFSET);
}

fb_var_screeninfo Screen::mode() const {
    return ask<fb_var_screeninfo>(FBIOGET_VSCREENINFO);
}

std::uint32_t Screen::serial() const {
    if (!status_)
        return 0;
    // What was read before this must not be read after it.
    std::atomic_thread_fence(std::memory_order_acquire);
    return __atomic_load_n(status_->as<std::uint32_t>() + FBSIM_DISPLAY_SERIAL_OFFSET / 4,
                           __ATOMIC_ACQUIRE);
}

void Screen::describe(const fb_var_screeninfo& mode, std::size_t pitch, Frame& frame) const {
    const std::uint64_t depth = mode.bits_per_pixel;
    if (fixed_.type != FB_TYPE_PACKED_PIXELS || (depth != 1 && depth % 8 != 0) || depth < 1 ||
        depth > 32 || mode.xres == 0 || mode.yres == 0 ||
        (std::uint64_t{mode.xoffset} + mode.xres) * depth > pitch * 8 ||
        (std::uint64_t{mode.yoffset} + mode.yres) * pitch > fixed_.smem_len)
        throw unsupported_mode(name_);

    frame.width = mode.xres;
    frame.height = mode.yres;
    frame.first_column = mode.xoffset;
    frame.pitch = pitch;
    frame.is_blank = status_ && status_->as<volatile fbsim_status>()->blank != FB_BLANK_UNBLANK;
    frame.format.depth = mode.bits_per_pixel;
    frame.format.is_high_bit_first = mode.nonstd == FB_NONSTD_REV_PIX_IN_B;
    const std::array fields{mode.red, mode.green, mode.blue};
    for (std::size_t i = 0; i < fields.size(); ++i) {
        const std::optional<Channel> channel = depth == 1 ? channel_of_one_bit(fixed_.visual)
                                               : fixed_.visual == FB_VISUAL_PSEUDOCOLOR
                                                   ? channel_of(palette_[i])
                                                   : channel_of(fields[i]);
        if (!channel)
            throw unsupported_mode(name_);
        frame.format.channels[i] = *channel;
    }
}

bool Screen::try_to_read(Frame& frame) {
    const std::uint32_t before = serial();
    if (before == 0 || before != described_serial_) {
        described_serial_ = before;
        mode_ = mode();
        const std::uint32_t mapped_size = fixed_.smem_len;
        fixed_ = ask<fb_fix_screeninfo>(FBIOGET_FSCREENINFO);
        fixed_.smem_len = mapped_size;
        if (fixed_.visual == FB_VISUAL_PSEUDOCOLOR)
            ask(FBIOGETCMAP, fb_cmap{0, palette_size, palette_[0].data(), palette_[1].data(),
                                     palette_[2].data(), nullptr});
    }
    const auto is_unchanged = [&] {
        if (before != 0)
            return serial() == before;
        const fb_var_screeninfo again = mode();
        return std::memcmp(&again, &mode_, sizeof again) == 0;
    };
    // Answers from two modes might make no sense together.
    if (!is_unchanged())
        return false;
    describe(mode_, fixed_.line_length, frame);
    const std::uint8_t* first = memory_.as<std::uint8_t>() + mode_.yoffset * frame.pitch;
    frame.rows.assign(first, first + frame.height * frame.pitch);
    return is_unchanged();
}

bool Screen::try_to_have_copied(Frame& frame) const {
    frame.rows.resize(std::size_t{fixed_.line_length} * mode_.yres);
    fbsim_frame copy{frame.rows.data(), frame.rows.size()};
    if (serial() == 0 || ::devmap_ioctl(node_.get(), FBSIM_COPY_FRAME, &copy) != 0 ||
        (copy.mode.bits_per_pixel == 8) != (fixed_.visual == FB_VISUAL_PSEUDOCOLOR))
        return false;
    describe(copy.mode, copy.pitch, frame);
    frame.rows.resize(frame.height * frame.pitch);
    return true;
}

void Screen::capture(Frame& frame) {
    // Reading costs the other clients nothing, so it is tried more than once.
    constexpr int reads_alone = 2, most_attempts = 200;
    for (int attempt = 0; attempt < most_attempts; ++attempt) {
        if (try_to_read(frame) || (attempt >= reads_alone && try_to_have_copied(frame)))
            return;
    }
    throw std::runtime_error("the mode of " + name_ +
                             " keeps changing; try again when it is steady");
}

} // namespace devmap::tools
