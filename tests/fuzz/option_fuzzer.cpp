// Any text is either a driver option that makes sense, or refused with a reason.
#include "daemon/server/driver_option.h"

#include <cstdlib>
#include <stdexcept>

namespace {

using namespace devmap::daemon;

void require(bool holds) {
    if (!holds)
        std::abort();
}

void check(const DriverOption& option) {
    require(!option.driver.empty() && !option.properties.contains("reg") &&
            !option.properties.contains(""));
    for (const RegisterOption& set : option.register_sets) {
        require(set.size.has_value() || !set.file.empty());
        require(set.size != 0U && set.size.value_or(0) <= INT64_MAX && set.offset <= INT64_MAX);
        require(parse_size(std::to_string(set.offset)) == set.offset);
    }
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    try {
        check(parse_driver_option({reinterpret_cast<const char*>(data), size}));
    } catch (const std::invalid_argument& mistake) {
        require(*mistake.what() != '\0' ||
                std::string_view(reinterpret_cast<const char*>(data), size).find('\0') !=
                    std::string_view::npos);
    }
    return 0;
}
