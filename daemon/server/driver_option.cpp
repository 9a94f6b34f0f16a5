#include "daemon/server/driver_option.h"

#include "daemon/core/number.h"

#include <fmt/core.h>

#include <stdexcept>

namespace devmap::daemon {
namespace {

/// What mmap's offset can reach.
constexpr std::uint64_t largest_size = INT64_MAX;

template <typename... Arguments>
[[noreturn]] void reject(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
    throw std::invalid_argument(fmt::format(format, std::forward<Arguments>(arguments)...));
}

/// Takes what comes before the next `separator` off `text`, and leaves the separator. From position
/// `first_escape` on, a doubled separator stands for itself.
std::string take_field(std::string_view& text, char separator, std::size_t first_escape) {
    std::string field;
    std::size_t at = 0;
    for (; at < text.size(); ++at) {
        if (text[at] == separator) {
            if (at < first_escape || at + 1 == text.size() || text[at + 1] != separator)
                break;
            ++at;
        }
        field += text[at];
    }
    text.remove_prefix(at);
    return field;
}

std::size_t parse_register_size(std::string_view text) {
    const std::uint64_t size = parse_size(text);
    if (size == 0)
        reject("a register set cannot have size 0");
    return size;
}

RegisterOption parse_register_option(std::string_view text) {
    if (const std::size_t colon = text.find(':');
        core::equals_in_either_case(core::trim_spaces(text.substr(0, colon)), "model")) {
        const std::string_view name =
            colon != std::string_view::npos ? core::trim_spaces(text.substr(colon + 1)) : "";
        if (name.empty())
            reject("reg=model needs a name or a path, as in reg=model:muladd");
        return {.model = std::string(name)};
    }
    if (!core::trim_spaces(text).starts_with('@')) {
        if (core::trim_spaces(text).ends_with(".so"))
            reject("'{0}' is not a size; for a model, write reg=model:{0}",
                   core::trim_spaces(text));
        if (text.find('/') != std::string_view::npos)
            reject("'{0}' is not a size; for a file, write reg=@{0}", core::trim_spaces(text));
        return {.size = parse_register_size(text)};
    }

    // The directories of PCI devices have colons in their names, which need no doubling.
    text.remove_prefix(text.find('@') + 1);
    const std::string_view directory = text.substr(0, text.rfind('/') + 1);
    std::string_view rest = text.substr(directory.size());
    RegisterOption option{.file = std::string(directory) + take_field(rest, ':', 0)};
    if (option.file.empty())
        reject("reg=@ needs a file name");
    if (rest.empty())
        return option;
    const std::size_t second = rest.find(':', 1);
    if (second == std::string_view::npos)
        reject("reg=@{} has an offset and no size; write reg=@FILE:OFFSET:SIZE, or :: for a colon "
               "in the file's name",
               text);
    option.offset = parse_size(rest.substr(1, second - 1));
    option.size = parse_register_size(rest.substr(second + 1));
    return option;
}

void add_setting(DriverOption& option, std::string_view setting) {
    const std::size_t equals = setting.find('=');
    const std::string_view spaced_key = setting.substr(0, equals);
    const std::string_view key = core::trim_spaces(spaced_key);
    std::string_view value = equals == std::string_view::npos ? "" : setting.substr(equals + 1);
    // After a plain `key=`, the value is taken as it stands, and so can begin or end with a space.
    if (key != spaced_key)
        value = core::trim_spaces(value);
    if (key.empty())
        reject("a setting has no name; write key=value between the commas");
    if (core::equals_in_either_case(key, "reg"))
        option.register_sets.push_back(parse_register_option(value));
    else if (key == "allow-missing" && !value.empty())
        reject("allow-missing takes no value");
    else if (key == "allow-missing")
        option.allows_missing = true;
    else if (!option.properties.emplace(key, value).second)
        reject("{} is given twice", key);
}

} // namespace

DriverOption parse_driver_option(std::string_view text) {
    // Only a path or a value can hold a comma. Elsewhere two commas are a mistake.
    DriverOption option{.driver =
                            std::string(core::trim_spaces(take_field(text, ',', text.find('/'))))};
    if (option.driver.empty())
        reject("the driver's name or path must come first");
    while (!text.empty()) {
        text.remove_prefix(1);
        add_setting(option, take_field(text, ',', text.find('=')));
    }
    return option;
}

std::uint64_t parse_size(std::string_view text) {
    const auto [error, size] = core::parse_number(text, core::LeadingZero::decimal);
    if (error == std::errc::invalid_argument)
        reject("'{}' is not a size; write it like 65536, 0x10000, 64K or 64KiB", text);
    if (error != std::errc{} || size > largest_size)
        reject("the size {} is too large", text);
    return size;
}

} // namespace devmap::daemon
