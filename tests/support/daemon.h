#pragma once

#include "tests/support/command.h"

namespace devmap::test {

/// A real devmapd, ready once constructed. $DEVMAP_SOCKET names it from then on, in this process
/// and in those that it goes on to start.
///
/// At the end it is stopped, and fails the test if it crashed, or logged a sanitizer's report or a
/// leak. Declare it before its clients, so that they end first.
class Daemon {
public:
    /// It gets a fresh socket unless `arguments` has "--socket", PATH. The rest is as for Command.
    explicit Daemon(const Words& arguments = {}, const Words& environment = {},
                    const std::function<void()>& prepare = {});
    Daemon(const Daemon&) = delete;
    Daemon& operator=(const Daemon&) = delete;
    ~Daemon();

    pid_t pid() const { return command_.pid(); }
    const std::string& socket() const { return socket_; }

    std::string log() const { return command_.err(); }
    /// Waits until the log holds `text`.
    [[nodiscard]] bool logs(std::string_view text) { return command_.prints(text); }

    /// The status as JSON text, and one number of its "totals", such as "handles".
    std::string status() const;
    long total(const std::string& name) const;

    /// Sends SIGTERM, and returns the whole log.
    std::string stop();
    /// Sends a signal, or none for 0, and waits for the end. The exit code is the test's to judge.
    int end_with(int signal);
    void allow_leaks() { leaks_allowed_ = true; }

private:
    std::string socket_;
    Command command_;
    bool end_was_judged_ = false;
    bool leaks_allowed_ = false;
};

} // namespace devmap::test
