#include "tests/support/daemon.h"

#include "common/installation.h"
#include "tests/support/files.h"
#include "tests/support/test.h"
#include "tools/devmap/shared/inspector.h"

#include <algorithm>
#include <csignal>

#include <sys/stat.h>

namespace devmap::test {
namespace {

std::string socket_for(const Words& arguments) {
    const auto option = std::find(arguments.begin(), arguments.end(), "--socket");
    return option == arguments.end() ? scratch_path("socket") : *std::next(option);
}

Words command_line(const Words& arguments, const std::string& socket) {
    Words words{os::daemon_path()};
    words.insert(words.end(), arguments.begin(), arguments.end());
    if (std::find(arguments.begin(), arguments.end(), "--socket") == arguments.end())
        words.insert(words.end(), {"--socket", socket});
    return words;
}

/// Whether the path has a new socket. Connecting to find out would show in the daemon's counts.
bool is_live(const std::string& socket, const struct stat& stale) {
    struct stat now{};
    return ::stat(socket.c_str(), &now) == 0 &&
           (now.st_ino != stale.st_ino || now.st_ctim.tv_sec != stale.st_ctim.tv_sec ||
            now.st_ctim.tv_nsec != stale.st_ctim.tv_nsec);
}

Command start(const Words& command, const Words& environment, const std::function<void()>& prepare,
              const std::string& socket) {
    struct stat stale{};
    ::stat(socket.c_str(), &stale);
    Command daemon(command, environment, prepare);
    if (!eventually([&] { return daemon.has_ended() || is_live(socket, stale); }) ||
        daemon.has_ended())
        throw std::runtime_error("devmapd did not start: " + daemon.err());
    return daemon;
}

} // namespace

Daemon::Daemon(const Words& arguments, const Words& environment,
               const std::function<void()>& prepare)
    : socket_(socket_for(arguments)),
      command_(start(command_line(arguments, socket_), environment, prepare, socket_)) {
    ::setenv("DEVMAP_SOCKET", socket_.c_str(), 1);
}

Daemon::~Daemon() {
    const std::string text = stop();
    if (contains(text, "Sanitizer") || contains(text, "runtime error:"))
        FAIL_CHECK("devmapd logged a sanitizer's report");
    if (!leaks_allowed_ && contains(text, " leak"))
        FAIL_CHECK("devmapd logged a leak");
}

std::string Daemon::status() const {
    return tools::Inspector(socket_).status();
}

// A JSON parser would add seconds to every build.
long Daemon::total(const std::string& name) const {
    const std::string text = status();
    const std::string totals = text.substr(text.find("\"totals\""));
    const std::size_t key = totals.substr(0, totals.find('}')).find('"' + name + '"');
    if (key == std::string::npos)
        throw std::runtime_error("the daemon's totals have no " + name);
    return std::stol(totals.substr(totals.find(':', key) + 1));
}

std::string Daemon::stop() {
    if (!end_was_judged_) {
        if (const int exit_code = end_with(SIGTERM); exit_code != 0)
            FAIL_CHECK("devmapd ended with exit code " << exit_code);
    }
    return log();
}

int Daemon::end_with(int signal) {
    end_was_judged_ = true;
    command_.signal(signal);
    if (!eventually([&] { return command_.has_ended(); })) {
        FAIL_CHECK("devmapd did not end");
        command_.signal(SIGKILL);
    }
    return command_.wait().exit_code;
}

} // namespace devmap::test
