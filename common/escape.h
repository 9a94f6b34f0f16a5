#pragma once

#include <string>
#include <string_view>

namespace devmap {

/// Turns control characters, backslashes and bytes outside ASCII into \xNN, so that text from a
/// client or a driver can neither forge a line nor drive the terminal.
std::string escape(std::string_view text);

} // namespace devmap
