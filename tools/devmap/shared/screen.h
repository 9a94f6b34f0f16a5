// Takes whole frames from a frame buffer.
//
// A program that flips between two pages starts to draw in one as soon as it has panned away from
// it. So a frame counts only if the display was the same before and after it was read. If the pans
// keep coming faster than that, fbsim copies one between two of them.
#pragma once

#include "tools/devmap/shared/node.h"
#include "tools/devmap/shared/picture.h"

#include <optional>

#include <linux/fb.h>

namespace devmap::tools {

/// A node of the daemon at $DEVMAP_SOCKET. Each function throws a message for the user on failure.
class Screen {
public:
    explicit Screen(const std::string& node);

    /// Follows the mode, the palette and the pan. It uses the memory that `frame` has. While those
    /// three stay the same, it asks nothing of a daemon that has fbsim.
    void capture(Frame& frame);
    fb_var_screeninfo mode() const;

private:
    template <typename Answer>
    Answer ask(unsigned long request, Answer answer = {}) const;
    /// 0 if the driver has none.
    std::uint32_t serial() const;
    void describe(const fb_var_screeninfo& mode, std::size_t pitch, Frame& frame) const;
    bool try_to_read(Frame& frame);
    bool try_to_have_copied(Frame& frame) const;

    std::string name_;
    os::Descriptor node_;
    fb_fix_screeninfo fixed_;
    Mapping memory_;
    std::optional<Mapping> status_;

    // As of `described_serial_`.
    std::uint32_t described_serial_ = 0;
    fb_var_screeninfo mode_{};
    std::array<std::array<std::uint16_t, palette_size>, 3> palette_{};
};

inline Picture capture_screen(const std::string& node = "fb0") {
    Frame frame;
    Screen(node).capture(frame);
    return frame.picture();
}

} // namespace devmap::tools
