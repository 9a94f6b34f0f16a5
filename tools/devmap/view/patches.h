// What has to be sent to make one frame out of another.
#pragma once

#include "tools/devmap/shared/picture.h"

namespace devmap::tools::view {

struct Patch {
    std::uint32_t x, y, width, height;
};

/// Rectangles that cover every pixel in which the frames may look different. None if they are the
/// same.
std::vector<Patch> find_patches(const Frame& before, const Frame& after);

/// Three bytes for each pixel of each patch, row after row.
void append_pixels(const Frame& frame, const std::vector<Patch>& patches, std::string& bytes);

} // namespace devmap::tools::view
