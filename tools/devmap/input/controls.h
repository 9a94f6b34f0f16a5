// The keyboard, the touch screen and the mouse of one of fbsim's cards, as a user works them.
#pragma once

#include "fbdev-sim/driver/tool_interface.h"
#include "libdevmap/os/descriptor.h"

#include <array>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include <linux/input.h>

namespace devmap::tools {

/// In pixels of the present mode.
struct Spot {
    int x = 0, y = 0;
};

/// Each function throws a message for the user on failure. What is still held at the end is let go.
class Controls {
public:
    /// `node` is a frame buffer of the daemon at $DEVMAP_SOCKET.
    explicit Controls(const std::string& node);
    Controls(const Controls&) = delete;
    Controls& operator=(const Controls&) = delete;
    ~Controls();

    /// A key that is down already repeats.
    void press(unsigned code);
    void release(unsigned code);

    /// Puts a finger down, or moves it. They are numbered from 0 to FBSIM_FINGERS - 1.
    void touch(unsigned finger, Spot spot);
    void lift(unsigned finger);

    void move_mouse(const fbsim_mouse& mouse);
    void let_go();

private:
    void report_fingers(std::vector<input_event> events);

    os::Descriptor keyboard_, touch_screen_, mouse_;
    std::set<unsigned> keys_;
    std::array<std::optional<Spot>, FBSIM_FINGERS> fingers_;
    std::uint16_t last_contact_;
    fbsim_mouse last_mouse_{};
};

/// By Linux's name in any case, with or without "KEY_", or by a common one such as "ctrl".
std::optional<unsigned> key_named(std::string_view name);

/// The keys to hold down together, on a US keyboard. None if it has no such character.
std::vector<unsigned> keys_for(char character);

} // namespace devmap::tools
