#include "tools/devmap/shared/picture.h"

#include "common/error.h"

#include <fmt/core.h>
#include <png.h>

namespace devmap::tools {
namespace {

template <std::size_t size>
std::uint32_t load_pixel(const std::uint8_t* row, std::size_t x) {
    std::uint32_t pixel = 0;
    for (std::size_t byte = 0; byte < size; ++byte)
        pixel |= std::uint32_t{row[x * size + byte]} << 8 * byte;
    return pixel;
}

} // namespace

std::uint8_t* Frame::convert(std::size_t x, std::size_t y, std::size_t count,
                             std::uint8_t* rgb) const {
    const std::uint8_t* row = rows.data() + y * pitch;
    const auto convert_with = [&](auto load) {
        for (std::size_t column = first_column + x, end = column + count; column < end; ++column) {
            const std::uint32_t pixel = load(row, column);
            for (const PixelFormat::Channel& channel : format.channels)
                *rgb++ = channel.levels[pixel >> channel.shift & channel.mask];
        }
        return rgb;
    };
    switch (format.depth) {
    case 1:
        return convert_with([this](const std::uint8_t* bytes, std::size_t column) {
            return bytes[column / 8] >> (format.is_high_bit_first ? 7 - column % 8 : column % 8);
        });
    case 8:
        return convert_with([](auto... place) { return load_pixel<1>(place...); });
    case 16:
        return convert_with([](auto... place) { return load_pixel<2>(place...); });
    case 24:
        return convert_with([](auto... place) { return load_pixel<3>(place...); });
    default:
        return convert_with([](auto... place) { return load_pixel<4>(place...); });
    }
}

Picture Frame::picture() const {
    Picture picture{width, height, std::vector<std::uint8_t>(std::size_t{width} * height * 3)};
    std::uint8_t* rgb = picture.rgb.data();
    for (std::size_t y = 0; y < height; ++y)
        rgb = convert(0, y, width, rgb);
    return picture;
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
