#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <sys/types.h>

namespace devmap::os {

/// Owns a child process: it is killed and reaped with this object, and killed if the thread that
/// made it ends first. Statuses are those of waitpid.
class ChildProcess {
public:
    /// Forks. The child exits with what `body` returns, or 1 if it throws, running no destructors.
    explicit ChildProcess(const std::function<int()>& body);
    ChildProcess(ChildProcess&& other) noexcept;
    ChildProcess& operator=(ChildProcess&& other) noexcept;
    ~ChildProcess();

    pid_t pid() const { return pid_; }
    /// Does nothing once the child has been reaped.
    void signal(int number) const;
    int wait();
    std::optional<int> wait_for(std::chrono::milliseconds limit);

private:
    bool reap(int options);

    pid_t pid_ = 0;
    std::optional<int> status_;
};

/// Replaces this process, looking along $PATH. Throws if it cannot.
[[noreturn]] void execute(const std::vector<std::string>& command);

/// "exited with status 3", "was killed by SIGBUS".
std::string describe_status(int status);

} // namespace devmap::os
