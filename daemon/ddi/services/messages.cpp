#include "daemon/ddi/services/messages.h"

#include "daemon/ddi/bug.h"
#include "daemon/ddi/device.h"
#include "daemon/ddi/loader/driver.h"
#include "daemon/ddi/services/thread.h"
#include "daemon/os/log.h"

#include <sys/sunddi.h>

namespace devmap::ddi {
namespace {

/// `names` is the base as one byte, then for each bit its number from 1 as one byte, and its name.
std::string format_bits(unsigned value, const char* names) {
    if (names == nullptr || *names == '\0')
        return fmt::format("{:x}", value);
    const char base = *names++;
    std::string text = fmt::vformat(base == 8    ? "{:o}"
                                    : base == 10 ? "{}"
                                                 : "{:x}",
                                    fmt::make_format_args(value));
    char separator = '<';
    while (*names != '\0') {
        const unsigned bit = static_cast<unsigned char>(*names++) - 1U;
        const char* name = names;
        while (static_cast<unsigned char>(*names) > ' ')
            ++names;
        if (bit < 32 && (value >> bit & 1) != 0)
            text.append(1, std::exchange(separator, ',')).append(name, names);
    }
    return separator == ',' ? text + '>' : text;
}

template <typename Value>
std::string print(const std::string& conversion, Value value) {
    std::string text(std::max(0, snprintf(nullptr, 0, conversion.c_str(), value)), '\0');
    snprintf(text.data(), text.size() + 1, conversion.c_str(), value);
    return text;
}

/// Formats the conversion after a '%', and moves `format` past it.
std::string convert(const char*& format, va_list* arguments) {
    std::string layout = "%";
    for (; *format != '\0' && strchr("-+ #.*0123456789", *format); ++format)
        layout += *format == '*' ? std::to_string(va_arg(*arguments, int)) : std::string{*format};
    const std::string length(format, strspn(format, "hljzt"));
    format += length.size();
    if (*format == '\0')
        return layout + length;

    const char letter = *format++;
    if (strchr("diouxXc", letter)) {
        if (length.empty() || length[0] == 'h')
            return print(layout + length + letter, va_arg(*arguments, int));
        if (length == "ll" || length == "j")
            return print(layout + "ll" + letter, va_arg(*arguments, long long));
        return print(layout + 'l' + letter, va_arg(*arguments, long));
    }
    switch (letter) {
    case 's': {
        const char* text = va_arg(*arguments, const char*);
        return print(layout + 's', text ? text : "<null>");
    }
    case 'p':
        return print(layout + "lx", std::uintptr_t(va_arg(*arguments, void*)));
    case 'b': {
        const unsigned value = va_arg(*arguments, unsigned);
        return format_bits(value, va_arg(*arguments, const char*));
    }
    case '%':
        return "%";
    default:
        return layout + length + letter;
    }
}

void log_line(log::Level level, const Origin* origin, std::string_view line) {
    if (line.empty())
        return;
    // Most drivers put their name first themselves.
    if (origin == nullptr || line.starts_with(origin->driver->name()))
        log::write(level, line);
    else
        log::write(level, fmt::format("{}: {}", origin->driver->name(), line));
}

void emit(int level, const std::string& prefix, const char* format, va_list arguments) {
    // These choose between a kernel's console and its log.
    if (*format == '!' || *format == '^' || *format == '?')
        ++format;
    std::string text = prefix + format_message(format, arguments);
    if (level == CE_PANIC)
        fatal_bug("panic", "{}", text);
    if (level == CE_IGNORE)
        return;

    const DriverCall* call = DriverCall::current();
    std::string no_thread;
    std::string& pending = call ? call->thread().unfinished_line : no_thread;
    if (call != nullptr && level != CE_CONT)
        finish_line(call->origin(), pending);
    if (call == nullptr || level != CE_CONT)
        text += '\n';
    for (const char character : text) {
        // The log would escape a tab, and drivers print tables with them.
        if (character == '\t')
            pending.append(8 - pending.size() % 8, ' ');
        else if (character != '\n')
            pending += character;
        else
            log_line(level == CE_WARN ? log::Level::warning : log::Level::info, current_origin(),
                     std::exchange(pending, {}));
    }
}

} // namespace

std::string format_message(const char* format, va_list arguments) {
    va_list rest;
    va_copy(rest, arguments);
    std::string text;
    while (*format != '\0') {
        if (const char character = *format++; character == '%')
            text += convert(format, &rest);
        else
            text += character;
    }
    va_end(rest);
    return text;
}

void finish_line(const Origin& origin, std::string& line) {
    log_line(log::Level::info, &origin, line);
    line.clear();
}

} // namespace devmap::ddi

using namespace devmap::ddi;

void vcmn_err(int level, const char* format, va_list arguments) {
    emit(level, "", format, arguments);
}

void cmn_err(int level, const char* format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vcmn_err(level, format, arguments);
    va_end(arguments);
}

void dev_err(dev_info_t* dip, int level, const char* format, ...) {
    const Device* device = Device::from(dip, "dev_err");
    va_list arguments;
    va_start(arguments, format);
    emit(level, device ? device->name() + ": " : "", format, arguments);
    va_end(arguments);
}

void panic(const char* format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const std::string text = format_message(format, arguments);
    va_end(arguments);
    fatal_bug("panic", "{}", text);
}

void assfail(const char* claim, const char* file, int line) {
    fatal_bug("assertion failed", "{}, at {}:{}", claim, file, line);
}

void assfail3(const char* claim, uintmax_t left, const char* relation, uintmax_t right,
              const char* file, int line) {
    assfail(fmt::format("{} ({:#x} {} {:#x})", claim, left, relation, right).c_str(), file, line);
}
