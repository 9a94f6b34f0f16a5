#include "common/escape.h"

#include <fmt/core.h>

namespace devmap {

std::string escape(std::string_view text) {
    std::string escaped;
    for (const char character : text) {
        if (character >= ' ' && character <= '~' && character != '\\')
            escaped += character;
        else
            escaped += fmt::format("\\x{:02x}", static_cast<unsigned char>(character));
    }
    return escaped;
}

} // namespace devmap
