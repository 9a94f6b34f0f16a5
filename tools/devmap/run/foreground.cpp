#include "tools/devmap/run/foreground.h"

#include "tools/devmap/shared/child_process.h"

#include <fmt/core.h>

#include <csignal>
#include <system_error>

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

namespace devmap::tools {
namespace {

using namespace std::chrono_literals;

/// All but our own faults, and the signals with which a terminal stops us and the command together.
sigset_t passed_signals() {
    sigset_t signals;
    ::sigfillset(&signals);
    for (const int kept : {SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGTSTP, SIGTTIN, SIGTTOU})
        ::sigdelset(&signals, kept);
    return signals;
}

bool should_pass_on(const siginfo_t& signal, pid_t command) {
    // A terminal signals the whole process group, except that a hang-up is for the session's
    // leader.
    if (signal.si_code == SI_KERNEL && signal.si_signo != SIGALRM)
        return ::getpgid(command) != ::getpgrp() ||
               (signal.si_signo == SIGHUP && ::getsid(0) == ::getpid());
    return signal.si_signo != SIGCHLD && signal.si_pid != command;
}

} // namespace

int become(const std::vector<std::string>& command) {
    constexpr int cannot_execute = 126;
    constexpr int not_found = 127;
    try {
        os::execute(command);
    } catch (const std::system_error& error) {
        fmt::print(stderr, "devmap run: {}\n", error.what());
        return error.code().value() == ENOENT ? not_found : cannot_execute;
    }
}

int run_in_foreground(const std::vector<std::string>& command) {
    const sigset_t signals = passed_signals();
    sigset_t original_mask;
    ::sigprocmask(SIG_BLOCK, &signals, &original_mask);
    os::ChildProcess child([&] {
        ::sigprocmask(SIG_SETMASK, &original_mask, nullptr);
        return become(command);
    });
    for (;;) {
        if (const auto status = child.wait_for(0ms))
            return *status;
        siginfo_t signal{};
        if (::sigwaitinfo(&signals, &signal) > 0 && should_pass_on(signal, child.pid()))
            child.signal(signal.si_signo);
    }
}

int end_like(int status) {
    if (!WIFSIGNALED(status))
        return WEXITSTATUS(status);
    const int number = WTERMSIG(status);
    ::prctl(PR_SET_DUMPABLE, 0); // Our core would take the place of the command's.
    std::signal(number, SIG_DFL);
    sigset_t fatal;
    ::sigemptyset(&fatal);
    ::sigaddset(&fatal, number);
    ::sigprocmask(SIG_UNBLOCK, &fatal, nullptr);
    ::raise(number);
    return 128 + number; // A container's first process cannot kill itself.
}

} // namespace devmap::tools
