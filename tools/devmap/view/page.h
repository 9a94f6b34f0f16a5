// One open page: what it is sent, and what it asks for.
//
// A page gets an update only after it has said that it has drawn the last, and only if something
// has changed. So a still screen makes no traffic, and while a page is slow or hidden nothing is
// read for it.
#pragma once

#include "tools/devmap/input/controls.h"
#include "tools/devmap/shared/screen.h"
#include "tools/devmap/view/viewer.h"

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

namespace devmap::tools::view {

/// The last message that a page gets, if something has gone wrong.
std::string error_message(std::string_view why);

class Page {
public:
    /// Sends a binary message, and returns whether it could. It is called on the page's own thread.
    using Send = std::function<bool(std::string_view message)>;

    /// Throws if the node is no frame buffer.
    Page(const Settings& settings, const std::string& node, Send send);
    Page(const Page&) = delete;
    Page& operator=(const Page&) = delete;
    ~Page();

    /// Returns false if the message makes no sense, or the daemon has gone.
    bool receive(std::string_view message);
    /// Of every key, finger and button. It takes no more input.
    void let_go() { controls_.reset(); }

private:
    enum class Want { update, nothing_yet, end };
    Want await_request(std::chrono::steady_clock::time_point earliest);
    void send_updates(bool has_input);

    const Settings& settings_;
    std::string node_;
    Send send_;
    Screen screen_;
    std::optional<Controls> controls_;

    std::mutex mutex_;
    std::condition_variable asked_;
    bool wants_update_ = true;
    bool is_ending_ = false;
    std::thread sender_;
};

} // namespace devmap::tools::view
