// A web page that shows a frame buffer of the daemon at $DEVMAP_SOCKET, and takes its input.
#pragma once

#include "tools/devmap/shared/child_process.h"
#include "tools/devmap/subcommand.h"

#include <string>
#include <vector>

namespace devmap::tools::view {

struct ScreenChoice {
    std::string node, title;
};

struct Settings {
    std::string node;       ///< The screen to show first. If it is empty, the daemon's first.
    std::uint64_t port = 0; ///< 0 for any that is free.
    std::vector<ScreenChoice> screens; ///< Those that the page offers. If there are none, all.
};

Option port_option(Settings& settings);

/// Gives `announce` the page's address, and serves until a signal or the daemon's end ends the
/// process. Throws a message for the user if it cannot start.
[[noreturn]] void serve(Settings settings,
                        const std::function<void(const std::string& url)>& announce);

/// The same in a process of its own, which the terminal's signals do not reach, so that this one is
/// free to fork. Make it on the main thread.
class Background {
public:
    explicit Background(const Settings& settings);
    Background(const Background&) = delete;
    Background& operator=(const Background&) = delete;
    /// Open pages get the last picture first.
    ~Background();

    const std::string& url() const { return url_; }

private:
    std::optional<os::ChildProcess> process_;
    std::string url_;
};

} // namespace devmap::tools::view
