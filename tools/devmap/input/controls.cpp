#include "tools/devmap/input/controls.h"

#include "common/error.h"
#include "common/escape.h"
#include "tools/devmap/run/entries.h"
#include "tools/devmap/shared/node.h"

#include <devmap/client.h>
#include <fmt/printf.h>
#include <libevdev/libevdev.h>
#include <sys/stat.h>

#include <algorithm>
#include <charconv>
#include <map>

namespace devmap::tools {
namespace {

/// Opens a file that `devmap run` would show in /dev/input, or one that a link in by-path names.
os::Descriptor open_input(const Entries& entries, const std::string& path,
                          const std::string& node) {
    auto found = entries.find(path);
    if (found != entries.end() && S_ISLNK(found->second.mode))
        found = entries.find("/dev/input" + found->second.target.substr(std::size("..") - 1));
    if (found == entries.end())
        throw std::runtime_error(fmt::format("the daemon has no keyboard and touch screen for {}; "
                                             "an fbsim card has them, unless it is given input=0",
                                             escape(node)));
    return open_node(found->second.target, O_WRONLY);
}

input_event event_of(unsigned type, unsigned code, int value) {
    return {.type = static_cast<std::uint16_t>(type),
            .code = static_cast<std::uint16_t>(code),
            .value = value};
}

void send_packet(const os::Descriptor& device, std::vector<input_event> events) {
    events.push_back(event_of(EV_SYN, SYN_REPORT, 0));
    if (::write(device.get(), events.data(), events.size() * sizeof(input_event)) < 0)
        os::fail("cannot send input to the daemon");
}

} // namespace

Controls::Controls(const std::string& node)
    : last_contact_(static_cast<std::uint16_t>(::getpid())) {
    int card = -1;
    if (node.starts_with("fb"))
        std::from_chars(node.data() + 2, node.data() + node.size(), card);
    const Entries entries = list_entries();
    keyboard_ = open_input(entries, fmt::sprintf(FBSIM_KEYBOARD_PATH, card), node);
    touch_screen_ = open_input(entries, fmt::sprintf(FBSIM_TOUCH_PATH, card), node);
    mouse_ = open_input(entries, "/dev/input/mice", node);
}

Controls::~Controls() {
    try {
        let_go();
    } catch (const std::exception&) {
        // The daemon has gone, and its keyboard with it.
        return;
    }
}

void Controls::press(unsigned code) {
    send_packet(keyboard_, {event_of(EV_KEY, code, keys_.insert(code).second ? 1 : 2)});
}

void Controls::release(unsigned code) {
    if (keys_.erase(code) != 0)
        send_packet(keyboard_, {event_of(EV_KEY, code, 0)});
}

void Controls::touch(unsigned finger, Spot spot) {
    std::vector events{event_of(EV_ABS, ABS_MT_SLOT, static_cast<int>(finger))};
    if (!std::exchange(fingers_.at(finger), spot))
        events.push_back(event_of(EV_ABS, ABS_MT_TRACKING_ID, ++last_contact_));
    events.push_back(event_of(EV_ABS, ABS_MT_POSITION_X, spot.x));
    events.push_back(event_of(EV_ABS, ABS_MT_POSITION_Y, spot.y));
    report_fingers(std::move(events));
}

void Controls::lift(unsigned finger) {
    if (std::exchange(fingers_.at(finger), std::nullopt))
        report_fingers({event_of(EV_ABS, ABS_MT_SLOT, static_cast<int>(finger)),
                        event_of(EV_ABS, ABS_MT_TRACKING_ID, -1)});
}

/// Adds what a program needs that knows of only one finger.
void Controls::report_fingers(std::vector<input_event> events) {
    const auto* first = std::find_if(fingers_.begin(), fingers_.end(),
                                     [](const auto& finger) { return finger.has_value(); });
    events.push_back(event_of(EV_KEY, BTN_TOUCH, first != fingers_.end() ? 1 : 0));
    if (first != fingers_.end()) {
        events.push_back(event_of(EV_ABS, ABS_X, first->value_or(Spot()).x));
        events.push_back(event_of(EV_ABS, ABS_Y, first->value_or(Spot()).y));
    }
    send_packet(touch_screen_, std::move(events));
}

void Controls::move_mouse(const fbsim_mouse& mouse) {
    last_mouse_ = mouse;
    if (::devmap_ioctl(mouse_.get(), FBSIM_MOVE_MOUSE, &last_mouse_) != 0)
        os::fail("cannot send input to the daemon");
}

void Controls::let_go() {
    while (!keys_.empty())
        release(*keys_.begin());
    for (unsigned finger = 0; finger < fingers_.size(); ++finger)
        lift(finger);
    if (last_mouse_.buttons != 0)
        move_mouse({last_mouse_.x, last_mouse_.y});
}

std::optional<unsigned> key_named(std::string_view name) {
    static const std::map<std::string, unsigned> common_names{
        {"CTRL", KEY_LEFTCTRL}, {"SHIFT", KEY_LEFTSHIFT}, {"ALT", KEY_LEFTALT},
        {"META", KEY_LEFTMETA}, {"RETURN", KEY_ENTER},    {"ESCAPE", KEY_ESC}};
    std::string upper;
    for (const unsigned char letter : name)
        upper += static_cast<char>(std::toupper(letter));
    if (const auto common = common_names.find(upper); common != common_names.end())
        return common->second;
    const int code = ::libevdev_event_code_from_name(
        EV_KEY, (upper.starts_with("KEY_") ? upper : "KEY_" + upper).c_str());
    return FBSIM_HAS_KEY(code) ? std::optional<unsigned>(code) : std::nullopt;
}

std::vector<unsigned> keys_for(char character) {
    constexpr std::string_view plain(FBSIM_PLAIN_KEYS, sizeof FBSIM_PLAIN_KEYS);
    constexpr std::string_view shifted(FBSIM_SHIFTED_KEYS, sizeof FBSIM_SHIFTED_KEYS);
    if (character == '\n')
        return {KEY_ENTER};
    if (const std::size_t code = plain.find(character); code != plain.npos && character != '\0')
        return {static_cast<unsigned>(code)};
    if (const std::size_t code = shifted.find(character); code != shifted.npos && character != '\0')
        return {KEY_LEFTSHIFT, static_cast<unsigned>(code)};
    return {};
}

} // namespace devmap::tools
