#pragma once

#include <cstdint>
#include <string_view>

namespace devmap::tools::observe {

/// Linux's name for a request to a frame buffer, a console or an input device. Empty for any other.
std::string_view name_of_ioctl(std::uint32_t command);

} // namespace devmap::tools::observe
