// The text files in which Linux describes a frame buffer.
#pragma once

#include "libdevmap/os/text_buffer.h"

#include <span>

namespace devmap::preload {

struct Screen;

struct Attribute {
    using Text = os::TextBuffer<511>;

    std::string_view name;
    void (*print)(Text& text, const Screen& screen);
};

/// The files in /sys/class/graphics/fbN.
std::span<const Attribute> framebuffer_attributes();
/// /proc/fb.
extern const Attribute framebuffer_summary;

/// Asks the driver, and returns a read-only descriptor of the answer, or a negated errno.
long open_attribute(const Attribute& attribute, unsigned framebuffer, int flags);

} // namespace devmap::preload
