#include "daemon/server/background.h"

#include "common/error.h"
#include "daemon/os/log.h"
#include "libdevmap/os/socket.h"

#include <csignal>
#include <cstring>

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/wait.h>

namespace devmap::daemon {
namespace {

/// Returns the status for the parent to exit with.
int wait_for_daemon(pid_t daemon, const os::Descriptor& from_daemon) {
    char ready = 0;
    if (TEMP_FAILURE_RETRY(::read(from_daemon.get(), &ready, 1)) == 1)
        return 0;
    int status = 0;
    TEMP_FAILURE_RETRY(::waitpid(daemon, &status, 0));
    // A daemon that exits with a failure has said why.
    if (WIFEXITED(status) && WEXITSTATUS(status) != 0)
        return WEXITSTATUS(status);
    log::error("the daemon ended before it was ready: {}",
               WIFSIGNALED(status) ? ::strsignal(WTERMSIG(status)) : "it was told to stop");
    return 1;
}

/// Whoever reads one waits until the last writer has closed it, as the shell does for $(...).
bool is_pipe(int descriptor) {
    struct stat status{};
    return ::fstat(descriptor, &status) == 0 &&
           (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode));
}

} // namespace

Background::Background() {
    auto [parents, childs] = os::socket_pair();
    if (!parents)
        os::fail("cannot go into the background", parents.error());
    std::signal(SIGCHLD, SIG_DFL); // If it is ignored, no child can be waited for.
    const pid_t child = ::fork();
    if (child < 0)
        os::fail("cannot go into the background");
    if (child > 0) {
        childs.reset();
        ::_exit(wait_for_daemon(child, parents));
    }
    to_parent_ = std::move(childs);
}

void Background::detach() {
    ::setsid();
    if (is_pipe(STDERR_FILENO)) {
        log::info("standard error is a pipe, so the log goes on in syslog; 2>FILE would keep it");
        log::send_to_syslog();
    }
    const os::Descriptor nothing(::open("/dev/null", O_RDWR | O_CLOEXEC));
    for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
        if (stream == STDIN_FILENO || is_pipe(stream))
            ::dup2(nothing.get(), stream);
    }
    ::send(to_parent_.get(), "", 1, MSG_NOSIGNAL);
    to_parent_.reset();
}

} // namespace devmap::daemon
