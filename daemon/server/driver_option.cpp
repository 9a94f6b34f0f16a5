#include "daemon/server/driver_option.h"

#include <fmt/core.h>

#include <charconv>
#include <stdexcept>

namespace devmap::daemon {
namespace {

/// What mmap's offset can reach.
constexpr std::uint64_t largest_size = INT64_MAX;

template <typename... Arguments>
[[noreturn]] void reject(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
    throw std::invalid_argument(fmt::format(format, std::forward<Arguments>(arguments)...));
}

std::optional<unsigned> shift_of_unit(std::string_view unit) {
    if (unit.empty())
        return 0;
    const std::size_t letter = std::string_view("KkMmGg").find(unit.front());
    if (letter == std::string_view::npos || (unit.size() > 1 && unit.substr(1) != "iB"))
        return std::nullopt;
    return 10 * (letter / 2 + 1);
}

std::size_t parse_register_size(std::string_view text) {
    const std::uint64_t size = parse_size(text);
    if (size == 0)
        reject("a register set cannot have size 0");
    return size;
}

RegisterOption parse_register_option(std::string_view text) {
    if (!text.starts_with('@'))
        return {.size = parse_register_size(text)};

    // The names of PCI devices have colons in them, but the names of their files do not.
    text.remove_prefix(1);
    const std::size_t last_slash = text.rfind('/');
    const std::size_t first = text.find(':', last_slash == std::string_view::npos ? 0 : last_slash);
    RegisterOption option{.file = std::string(text.substr(0, first))};
    if (option.file.empty())
        reject("reg=@ needs a file name");
    if (first == std::string_view::npos)
        return option;
    const std::size_t second = text.find(':', first + 1);
    if (second == std::string_view::npos)
        reject("reg=@{} has an offset and no size; write reg=@FILE:OFFSET:SIZE", text);
    option.offset = parse_size(text.substr(first + 1, second - first - 1));
    option.size = parse_register_size(text.substr(second + 1));
    return option;
}

void add_setting(DriverOption& option, std::string_view setting) {
    const std::size_t equals = setting.find('=');
    const std::string_view key = setting.substr(0, equals);
    const std::string_view value =
        equals == std::string_view::npos ? "" : setting.substr(equals + 1);
    if (key.empty())
        reject("a setting has no name; write key=value between the commas");
    if (key == "reg")
        option.register_sets.push_back(parse_register_option(value));
    else if (!option.properties.emplace(key, value).second)
        reject("{} is given twice", key);
}

} // namespace

DriverOption parse_driver_option(std::string_view text) {
    std::size_t comma = text.find(',');
    DriverOption option{.driver = std::string(text.substr(0, comma))};
    if (option.driver.empty())
        reject("the driver's name or path must come first");
    while (comma != std::string_view::npos) {
        text.remove_prefix(comma + 1);
        comma = text.find(',');
        add_setting(option, text.substr(0, comma));
    }
    return option;
}

std::uint64_t parse_size(std::string_view text) {
    const bool is_hex = text.starts_with("0x") || text.starts_with("0X");
    const std::string_view digits = text.substr(is_hex ? 2 : 0);
    const char* begin = digits.data();
    const char* end = begin + digits.size();
    std::uint64_t number = 0;
    const auto [unit, error] = std::from_chars(begin, end, number, is_hex ? 16 : 10);
    const auto shift = shift_of_unit({unit, end});
    if (error == std::errc::invalid_argument || !shift)
        reject("'{}' is not a size; write it like 65536, 0x10000, 64K or 64KiB", text);
    if (error != std::errc{} || number > largest_size >> *shift)
        reject("the size {} is too large", text);
    return number << *shift;
}

} // namespace devmap::daemon
