#include "tools/devmap/shared/child_process.h"

#include "common/error.h"
#include "libdevmap/os/descriptor.h"
#include "tools/devmap/shared/stopwatch.h"

#include <fmt/core.h>

#include <csignal>
#include <cstdio>
#include <cstring>

#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>

namespace devmap::os {

ChildProcess::ChildProcess(const std::function<int()>& body) {
    std::fflush(nullptr);
    const pid_t parent = ::getpid();
    pid_ = ::fork();
    if (pid_ < 0)
        fail("cannot start a process");
    if (pid_ > 0)
        return;

    int status = 1;
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    try {
        if (::getppid() == parent)
            status = body();
    } catch (const std::exception& error) {
        fmt::print(stderr, "{}: {}\n", program_invocation_short_name, os::message_of(error));
    } catch (...) {
        fmt::print(stderr, "{}: a child process failed\n", program_invocation_short_name);
    }
    std::fflush(nullptr);
    ::_exit(status);
}

ChildProcess::ChildProcess(ChildProcess&& other) noexcept
    : pid_(std::exchange(other.pid_, 0)), status_(other.status_) {}

ChildProcess& ChildProcess::operator=(ChildProcess&& other) noexcept {
    std::swap(pid_, other.pid_);
    std::swap(status_, other.status_);
    return *this;
}

ChildProcess::~ChildProcess() {
    if (pid_ > 0) {
        signal(SIGKILL);
        reap(0);
    }
}

void ChildProcess::signal(int number) const {
    if (pid_ > 0 && !status_)
        ::kill(pid_, number);
}

int ChildProcess::wait() {
    if (!reap(0))
        fail("cannot wait for a child process");
    return *status_;
}

std::optional<int> ChildProcess::wait_for(std::chrono::milliseconds limit) {
    Stopwatch waited;
    if (reap(WNOHANG))
        return status_;
    // Where pidfd_open is missing or denied, poll ignores the descriptor and only paces the loop.
    const Descriptor process(system_call(SYS_pidfd_open, pid_, 0));
    while (!reap(WNOHANG) && waited.elapsed() < limit) {
        pollfd ended{.fd = process.get(), .events = POLLIN};
        ::poll(&ended, 1, 5);
    }
    return status_;
}

bool ChildProcess::reap(int options) {
    while (!status_) {
        int status = 0;
        const pid_t result = ::waitpid(pid_, &status, options);
        if (result == pid_)
            status_ = status;
        else if (result == 0 || errno != EINTR)
            return false;
    }
    return true;
}

void execute(const std::vector<std::string>& command) {
    std::vector<char*> arguments;
    arguments.reserve(command.size() + 1);
    for (const std::string& word : command)
        arguments.push_back(const_cast<char*>(word.c_str()));
    arguments.push_back(nullptr);
    ::execvp(arguments.front(), arguments.data());
    fail("cannot run " + command.front());
}

std::string describe_status(int status) {
    if (!WIFSIGNALED(status))
        return fmt::format("exited with status {}", WEXITSTATUS(status));
    if (const char* name = ::sigabbrev_np(WTERMSIG(status)))
        return fmt::format("was killed by SIG{}", name);
    return fmt::format("was killed by signal {}", WTERMSIG(status));
}

} // namespace devmap::os
