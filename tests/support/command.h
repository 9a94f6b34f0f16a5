#pragma once

#include "tests/support/waiting.h"
#include "tools/devmap/shared/child_process.h"

#include <string>
#include <string_view>
#include <vector>

namespace devmap::test {

using Words = std::vector<std::string>;

struct Finished {
    int exit_code = 0; ///< As a shell has it: 128 plus the number of a fatal signal.
    std::string out;
    std::string err;
};

/// A program that runs beside the test, with no input. Its output is shown if the test fails.
class Command {
public:
    /// `environment` holds "NAME=value" to set a variable, and "NAME" to remove one. `prepare` runs
    /// in the new process, before the program does.
    explicit Command(const Words& command, const Words& environment = {},
                     const std::function<void()>& prepare = {});

    pid_t pid() const { return process_.pid(); }
    void signal(int number) const { process_.signal(number); }
    bool has_ended() { return process_.wait_for(0ms).has_value(); }

    std::string out() const;
    std::string err() const;
    /// Waits until either stream holds `text`. Returns false if the program ends without it.
    [[nodiscard]] bool prints(std::string_view text);
    Finished wait();

private:
    std::string out_path_;
    std::string err_path_;
    os::ChildProcess process_;
};

inline Finished run(const Words& command, const Words& environment = {}) {
    return Command(command, environment).wait();
}

/// `devmap run OPTIONS -- COMMAND`.
inline Words redirected(const Words& command, const Words& options = {}) {
    Words words{DEVMAP_BUILD_DIR "/tools/devmap", "run"};
    words.insert(words.end(), options.begin(), options.end());
    words.emplace_back("--");
    words.insert(words.end(), command.begin(), command.end());
    return words;
}

} // namespace devmap::test
