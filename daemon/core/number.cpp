#include "daemon/core/number.h"

#include <algorithm>
#include <charconv>
#include <optional>

namespace devmap::core {
namespace {

std::optional<unsigned> shift_of_unit(std::string_view unit) {
    if (unit.empty())
        return 0;
    const std::size_t letter = std::string_view("KkMmGg").find(unit.front());
    unit.remove_prefix(1);
    if (letter == std::string_view::npos ||
        !(unit.empty() || equals_in_either_case(unit, "b") || equals_in_either_case(unit, "ib")))
        return std::nullopt;
    return 10 * (letter / 2 + 1);
}

} // namespace

Number parse_number(std::string_view text, LeadingZero leading_zero) {
    text = trim_spaces(text);
    int base = leading_zero == LeadingZero::octal && text.starts_with('0') ? 8 : 10;
    if (equals_in_either_case(text.substr(0, 2), "0x")) {
        base = 16;
        text.remove_prefix(2);
    }
    const char* begin = text.data();
    const char* end = begin + text.size();
    std::uint64_t value = 0;
    const auto [unit, error] = std::from_chars(begin, end, value, base);
    const auto shift = shift_of_unit(trim_spaces({unit, end}));
    if (error == std::errc::invalid_argument || !shift)
        return {std::errc::invalid_argument};
    if (error != std::errc{} || value > UINT64_MAX >> *shift)
        return {std::errc::result_out_of_range};
    return {.value = value << *shift};
}

std::string_view trim_spaces(std::string_view text) {
    constexpr std::string_view spaces = " \t\r\n";
    text.remove_prefix(std::min(text.find_first_not_of(spaces), text.size()));
    return text.substr(0, text.find_last_not_of(spaces) + 1);
}

bool equals_in_either_case(std::string_view text, std::string_view lower_case) {
    return std::equal(
        text.begin(), text.end(), lower_case.begin(), lower_case.end(), [](char given, char lower) {
            return (given >= 'A' && given <= 'Z' ? given - 'A' + 'a' : given) == lower;
        });
}

} // namespace devmap::core
