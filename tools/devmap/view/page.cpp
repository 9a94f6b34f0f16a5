#include "tools/devmap/view/page.h"

#include "tools/devmap/view/patches.h"
#include "tools/devmap/view/sharing.h"

namespace devmap::tools::view {
namespace {

using nlohmann::json;

constexpr Duration frame_interval = std::chrono::microseconds(1'000'000 / 30);
/// After so long with no word from the page, the daemon stops tracing for it.
constexpr Duration patience_with_page = std::chrono::seconds(1);

/// The length of the JSON in four bytes, low one first, and then the JSON.
std::string start_message(const json& update) {
    const std::string text = update.dump(-1, ' ', true, json::error_handler_t::replace);
    std::string message;
    for (int shift = 0; shift < 32; shift += 8)
        message += static_cast<char>(text.size() >> shift);
    return message + text;
}

void work_controls(Controls& controls, const std::string& action, const json& request) {
    if (action == "key") {
        const auto code = key_named(request.at("name").get<std::string>());
        if (code && request.at("down").get<bool>())
            controls.press(*code);
        else if (code)
            controls.release(*code);
    } else if (action == "touch") {
        controls.touch(request.at("finger"), {request.at("x"), request.at("y")});
    } else if (action == "lift") {
        controls.lift(request.at("finger"));
    } else if (action == "mouse") {
        controls.move_mouse(
            {request.at("x"), request.at("y"), request.at("wheel"), request.at("buttons")});
    } else if (action == "let-go") {
        controls.let_go();
    } else {
        throw std::invalid_argument("no such action");
    }
}

} // namespace

std::string error_message(std::string_view why) {
    return start_message({{"error", why}});
}

Page::Page(const Settings& settings, const std::string& node, Send send)
    : settings_(settings), node_(node), send_(std::move(send)), screen_(node) {
    try {
        controls_.emplace(node);
    } catch (const std::runtime_error&) {
        // This screen can only be watched, and the page says so.
        controls_.reset();
    }
    sender_ = std::thread([this, has_input = controls_.has_value()] {
        try {
            send_updates(has_input);
        } catch (const std::exception& error) {
            send_(error_message(error.what()));
        }
    });
}

Page::~Page() {
    {
        const std::lock_guard lock(mutex_);
        is_ending_ = true;
    }
    asked_.notify_all();
    sender_.join();
}

bool Page::receive(std::string_view message) try {
    const json request = json::parse(message);
    const std::string action = request.at("do");
    if (action == "next") {
        const std::lock_guard lock(mutex_);
        wants_update_ = true;
        asked_.notify_all();
    } else if (controls_) {
        work_controls(*controls_, action, request);
    }
    return true;
} catch (const std::exception&) {
    return false;
}

Page::Want Page::await_request(Instant earliest) {
    std::unique_lock lock(mutex_);
    asked_.wait_until(lock, earliest, [this] { return is_ending_; });
    asked_.wait_for(lock, patience_with_page, [this] { return is_ending_ || wants_update_; });
    if (is_ending_)
        return Want::end;
    return wants_update_ ? Want::update : Want::nothing_yet;
}

void Page::send_updates(bool has_input) {
    const Instant epoch = Clock::now();
    json update{{"node", node_}, {"screens", json::array()}, {"has_input", has_input}};
    for (const ScreenChoice& screen : settings_.screens)
        update["screens"].push_back({{"node", screen.node}, {"title", screen.title}});

    std::optional<Sharing> sharing;
    Frame shown, next;
    Instant due = epoch;
    for (Want want = Want::update; want != Want::end; want = await_request(due)) {
        if (want == Want::nothing_yet) {
            sharing.reset();
            continue;
        }
        // A frame that is a little late does not make the next one late.
        due = std::max(due, Clock::now() - frame_interval / 2) + frame_interval;
        (sharing ? *sharing : sharing.emplace(node_, epoch)).add_news(update);
        screen_.capture(next);
        const std::vector<Patch> patches = find_patches(shown, next);
        if (patches.empty() && update.empty() && next.is_blank == shown.is_blank)
            continue;

        update["now"] = std::chrono::duration<double, std::milli>(Clock::now() - epoch).count();
        update["screen"] = {
            {"width", next.width}, {"height", next.height}, {"is_blank", next.is_blank}};
        update["patches"] = json::array();
        for (const Patch& patch : patches)
            update["patches"].push_back({patch.x, patch.y, patch.width, patch.height});
        std::string message = start_message(std::exchange(update, json::object()));
        append_pixels(next, patches, message);
        std::swap(shown, next);
        {
            const std::lock_guard lock(mutex_);
            wants_update_ = false;
        }
        if (!send_(message))
            return;
    }
}

} // namespace devmap::tools::view
