#pragma once

#include <cstdarg>
#include <string>

namespace devmap::ddi {

struct Origin;

/// The kernel's printf: it has %b, its %p has no "0x", and it has no floating point.
std::string format_message(const char* format, va_list arguments);

/// Logs what is left of a CE_CONT message that had no newline, and clears it.
void finish_line(const Origin& origin, std::string& line);

} // namespace devmap::ddi
