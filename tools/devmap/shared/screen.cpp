#include "tools/devmap/shared/screen.h"

#include "common/error.h"
#include "tools/devmap/shared/node.h"

#include <devmap/client.h>
#include <fmt/core.h>
#include <png.h>

#include <array>
#include <cstring>
#include <optional>

#include <linux/fb.h>

namespace devmap::tools {
namespace {

constexpr std::size_t palette_size = 256;

/// One of red, green and blue: where it is in a pixel, and the level that each value shows.
struct Channel {
    std::uint32_t shift = 0, mask = 0;
    std::array<std::uint8_t, palette_size> levels{};
};
using Channels = std::array<Channel, 3>;

class FrameBuffer {
public:
    explicit FrameBuffer(const std::string& name) : name_(name), node_(open_node(name, O_RDONLY)) {}

    /// Gives nothing if the mode changed meanwhile.
    std::optional<Picture> capture() const {
        const auto mode = ask<fb_var_screeninfo>(FBIOGET_VSCREENINFO);
        const auto fixed = ask<fb_fix_screeninfo>(FBIOGET_FSCREENINFO);
        const auto again = ask<fb_var_screeninfo>(FBIOGET_VSCREENINFO);
        if (again.xres_virtual != mode.xres_virtual || again.bits_per_pixel != mode.bits_per_pixel)
            return std::nullopt;

        const std::size_t pixel_size = mode.bits_per_pixel / 8;
        const std::size_t pitch = fixed.line_length;
        const std::size_t start = mode.yoffset * pitch + mode.xoffset * pixel_size;
        if (fixed.type != FB_TYPE_PACKED_PIXELS || pixel_size < 1 || pixel_size > 4 ||
            mode.xres == 0 || mode.yres == 0 || mode.xres * pixel_size > pitch ||
            start + (mode.yres - 1) * pitch + mode.xres * pixel_size > fixed.smem_len)
            throw unsupported();

        const Channels channels =
            fixed.visual == FB_VISUAL_PSEUDOCOLOR
                ? palette()
                : Channels{field(mode.red), field(mode.green), field(mode.blue)};
        const Mapping memory(fixed.smem_len, PROT_READ, MAP_SHARED, node_, 0);
        Picture picture{mode.xres, mode.yres};
        picture.rgb.resize(std::size_t{mode.xres} * mode.yres * channels.size());
        std::uint8_t* out = picture.rgb.data();
        for (std::size_t y = 0; y < mode.yres; ++y)
            out = convert_row(memory.as<std::uint8_t>() + start + y * pitch, mode.xres, pixel_size,
                              channels, out);
        return picture;
    }

private:
    template <typename Answer>
    Answer ask(unsigned long request, Answer answer = {}) const {
        if (::devmap_ioctl(node_.get(), request, &answer) != 0)
            os::fail(name_ + " does not answer as a frame buffer");
        return answer;
    }

    std::runtime_error unsupported() const {
        return std::runtime_error(name_ + " is not in a packed mode of 8 to 32 bits that fits its "
                                          "memory; set another with fbset");
    }

    Channels palette() const {
        std::uint16_t entries[3][palette_size] = {};
        ask(FBIOGETCMAP, fb_cmap{0, palette_size, entries[0], entries[1], entries[2], nullptr});
        Channels channels;
        for (std::size_t c = 0; c < channels.size(); ++c) {
            channels[c].mask = palette_size - 1;
            for (std::size_t i = 0; i < palette_size; ++i)
                channels[c].levels[i] = entries[c][i] >> 8;
        }
        return channels;
    }

    Channel field(const fb_bitfield& bits) const {
        if (bits.length < 1 || bits.length > 8 || bits.offset > 32 - bits.length)
            throw unsupported();
        Channel channel{bits.offset, (1u << bits.length) - 1};
        // Repeating the bits, as display hardware does, takes all ones to white.
        for (std::uint32_t value = 0; value <= channel.mask; ++value)
            for (std::uint32_t part = value << (8 - bits.length); part != 0; part >>= bits.length)
                channel.levels[value] |= part;
        return channel;
    }

    static std::uint8_t* convert_row(const std::uint8_t* in, std::size_t width,
                                     std::size_t pixel_size, const Channels& channels,
                                     std::uint8_t* out) {
        for (const std::uint8_t* end = in + width * pixel_size; in != end; in += pixel_size) {
            std::uint32_t pixel = 0;
            std::memcpy(&pixel, in, pixel_size);
            for (const Channel& channel : channels)
                *out++ = channel.levels[pixel >> channel.shift & channel.mask];
        }
        return out;
    }

    std::string name_;
    os::Descriptor node_;
};

} // namespace

Picture capture_screen(const std::string& node) {
    const FrameBuffer frame_buffer(node);
    for (int attempt = 0; attempt < 100; ++attempt)
        if (auto picture = frame_buffer.capture())
            return std::move(*picture);
    throw std::runtime_error("the mode of " + node +
                             " keeps changing; try again when it is steady");
}

void write_png(const Picture& picture, const std::string& path) {
    // libpng's own way to a named file would remove it on failure, even if it is a device.
    std::FILE* file = std::fopen(path.c_str(), "wbe");
    if (!file)
        os::fail("cannot write " + path);
    png_image image{.version = PNG_IMAGE_VERSION,
                    .width = picture.width,
                    .height = picture.height,
                    .format = PNG_FORMAT_RGB};
    const bool encoded =
        ::png_image_write_to_stdio(&image, file, 0, picture.rgb.data(), 0, nullptr);
    const int write_error = std::ferror(file) ? errno : 0;
    if (std::fclose(file) != 0 || write_error != 0)
        os::fail("cannot write " + path, write_error != 0 ? write_error : errno);
    if (!encoded)
        throw std::runtime_error(fmt::format("cannot write {}: {}", path, image.message));
}

} // namespace devmap::tools
