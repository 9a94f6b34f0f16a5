#pragma once

#include <png.h>

#include <cstdint>
#include <stdexcept>
#include <string>
#include <vector>

namespace devmap::test {

class PngFile {
public:
    explicit PngFile(const std::string& path) {
        if (::png_image_begin_read_from_file(&image_, path.c_str())) {
            image_.format = PNG_FORMAT_RGB;
            rgb_.resize(std::size_t{image_.width} * image_.height * 3);
            if (::png_image_finish_read(&image_, nullptr, rgb_.data(), 0, nullptr))
                return;
        }
        throw std::runtime_error(path + ": " + image_.message);
    }

    std::uint32_t width() const { return image_.width; }
    std::uint32_t height() const { return image_.height; }
    /// 0xRRGGBB.
    std::uint32_t at(std::size_t x, std::size_t y) const {
        const std::uint8_t* pixel = &rgb_.at((y * width() + x) * 3);
        return pixel[0] << 16 | pixel[1] << 8 | pixel[2];
    }

private:
    png_image image_{.version = PNG_IMAGE_VERSION};
    std::vector<std::uint8_t> rgb_;
};

} // namespace devmap::test
