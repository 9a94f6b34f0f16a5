// devmap input: taps and keys, from a script.
#include "common/escape.h"
#include "tools/devmap/input/controls.h"
#include "tools/devmap/observe/signals.h"
#include "tools/devmap/shared/screen.h"
#include "tools/devmap/subcommand.h"

#include <fmt/core.h>

#include <charconv>
#include <memory>
#include <span>

namespace devmap::tools {
namespace input {
namespace {

using namespace std::chrono_literals;
using Arguments = std::span<const std::string>;
using Chord = std::vector<unsigned>;

/// Long enough for a program that looks at the device once a frame.
constexpr Duration time_pressed = 60ms;
/// Slow enough not to overrun a program that redraws after each key.
constexpr Duration time_typed = 5ms;

/// Waits, unless the user asks us to end. Nothing may be left pressed then.
class Pacer {
public:
    void rest(Duration time) const {
        signals_.wait(-1, Clock::now() + time);
        if (observe::Signals::take_request_to_end())
            throw std::runtime_error("interrupted");
    }

private:
    observe::Signals signals_{SIGINT, SIGTERM, SIGHUP};
};

int parse_position(const std::string& text, const char* name, std::uint32_t size) {
    std::uint32_t value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (error != std::errc() || end != text.data() + text.size() || value >= size)
        throw UsageError(fmt::format("on this screen {} is a number from 0 to {}, not '{}'", name,
                                     size - 1, escape(text)));
    return static_cast<int>(value);
}

void tap(const std::string& node, Arguments arguments) {
    if (arguments.size() != 2)
        throw UsageError("tap takes X and Y, in pixels from the top left corner");
    const fb_var_screeninfo mode = Screen(node).mode();
    const Spot spot{parse_position(arguments[0], "X", mode.xres),
                    parse_position(arguments[1], "Y", mode.yres)};
    const Pacer pacer;
    Controls controls(node);
    controls.touch(0, spot);
    controls.move_mouse({.x = spot.x, .y = spot.y, .buttons = 1});
    pacer.rest(time_pressed);
    controls.let_go();
    pacer.rest(time_pressed);
}

void play(const std::string& node, const std::vector<Chord>& chords, Duration time) {
    const Pacer pacer;
    Controls controls(node);
    for (const Chord& chord : chords) {
        for (const unsigned code : chord)
            controls.press(code);
        pacer.rest(time);
        for (auto code = chord.rbegin(); code != chord.rend(); ++code)
            controls.release(*code);
        pacer.rest(time);
    }
}

Chord parse_chord(std::string_view text) {
    if (Chord typed = text.size() == 1 && std::ispunct(static_cast<unsigned char>(text[0])) != 0
                          ? keys_for(text[0])
                          : Chord();
        !typed.empty())
        return typed;
    Chord chord;
    for (std::size_t start = 0; start <= text.size();) {
        const std::string_view name = text.substr(start, text.find('+', start) - start);
        const auto code = key_named(name);
        if (!code)
            throw UsageError(
                fmt::format("the keyboard has no key '{}'; the names are those of "
                            "<linux/input-event-codes.h>, such as enter, f1, pageup and leftctrl",
                            escape(name)));
        chord.push_back(*code);
        start += name.size() + 1;
    }
    return chord;
}

void press_keys(const std::string& node, Arguments arguments) {
    if (arguments.empty())
        throw UsageError("key takes the names of keys, such as enter or ctrl+c");
    std::vector<Chord> chords;
    for (const std::string& argument : arguments)
        chords.push_back(parse_chord(argument));
    play(node, chords, time_pressed);
}

void type_text(const std::string& node, Arguments arguments) {
    if (arguments.size() != 1)
        throw UsageError("type takes one text; put it in quotes");
    std::vector<Chord> chords;
    for (const char character : arguments[0]) {
        if (chords.emplace_back(keys_for(character)).empty())
            throw UsageError(fmt::format(
                "nothing was typed, since byte {} of the text, '{}', is not on a US keyboard",
                chords.size(), escape({&character, 1})));
    }
    play(node, chords, time_typed);
}

} // namespace
} // namespace input

Subcommand input_subcommand() {
    struct Settings {
        std::vector<std::string> words;
        std::string node = "fb0";
    };
    const auto settings = std::make_shared<Settings>();
    return {
        .name = "input",
        .summary = "Tap a running daemon's touch screen, or press its keys",
        .examples = {{"devmap input tap 400 240", "Touch the screen at that pixel."},
                     {"devmap input key ctrl+a delete", "Press keys, together and in turn."},
                     {"devmap input type 'Hello, world'", "Type as on a US keyboard."}},
        .options = {{"--node", "NAME", "The frame buffer (default: fb0)", &settings->node}},
        .takes_socket = true,
        .words = &settings->words,
        .form_of_words = "tap X Y | key NAME... | type [--] TEXT",
        .run =
            [settings] {
                if (settings->words.empty())
                    throw UsageError("say what to do: tap X Y, key NAME or type TEXT");
                const std::string& action = settings->words.front();
                const auto arguments = input::Arguments(settings->words).subspan(1);
                if (action == "tap")
                    input::tap(settings->node, arguments);
                else if (action == "key")
                    input::press_keys(settings->node, arguments);
                else if (action == "type")
                    input::type_text(settings->node, arguments);
                else
                    throw UsageError(fmt::format("there is no action '{}'; use tap, key or type",
                                                 escape(action)));
                return exit_success;
            },
    };
}

} // namespace devmap::tools
