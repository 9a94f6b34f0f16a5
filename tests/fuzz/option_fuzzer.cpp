// Any text is either a driver option that makes sense, or refused with a reason. And any text can
// be written as a value or a file's name, and comes back as it was.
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
        require(set.size.has_value() || !set.file.empty() || !set.model.empty());
        require(set.size != 0U && set.size.value_or(0) <= INT64_MAX && set.offset <= INT64_MAX);
        require(parse_size(std::to_string(set.offset)) == set.offset);
    }
}

std::string doubled(std::string_view text, std::string_view separators) {
    std::string result;
    for (const char character : text)
        result.append(separators.find(character) != std::string_view::npos ? 2 : 1, character);
    return result;
}

void check_round_trip(const std::string& text) {
    const DriverOption valued = parse_driver_option("x,a=" + doubled(text, ",") + ", b = 1 ");
    require(valued.properties == std::map<std::string, std::string>{{"a", text}, {"b", "1"}});
    if (text.find('/') != std::string::npos)
        return;
    const DriverOption backed =
        parse_driver_option("x,REG=@/a:b/" + doubled(text, ",:") + ":4k:8 KB");
    const RegisterOption& set = backed.register_sets.at(0);
    require(set.file == "/a:b/" + text && set.offset == 4096 && set.size == 8192);
}

} // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    check_round_trip(std::string(data, data + size));
    try {
        check(parse_driver_option({reinterpret_cast<const char*>(data), size}));
    } catch (const std::invalid_argument& mistake) {
        require(*mistake.what() != '\0' ||
                std::string_view(reinterpret_cast<const char*>(data), size).find('\0') !=
                    std::string_view::npos);
    }
    return 0;
}
