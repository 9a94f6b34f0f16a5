// Numbers as users write them, in a --driver option or a limit: 65536, 0x10000, 64K, 64kb, 64 KiB.
#pragma once

#include <cstdint>
#include <string_view>
#include <system_error>

namespace devmap::core {

/// A property is a C constant, so there 010 is eight. In a size it is ten.
enum class LeadingZero : bool { decimal, octal };

struct Number {
    std::errc error{}; ///< invalid_argument or result_out_of_range.
    std::uint64_t value = 0;
};

/// The units are K, M and G, in either case, alone or with B or iB. All are powers of 1024.
Number parse_number(std::string_view text, LeadingZero leading_zero);

std::string_view trim_spaces(std::string_view text);
/// `lower_case` is ASCII.
bool equals_in_either_case(std::string_view text, std::string_view lower_case);

} // namespace devmap::core
