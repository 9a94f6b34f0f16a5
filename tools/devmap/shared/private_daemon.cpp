#include "tools/devmap/shared/private_daemon.h"

#include "common/error.h"
#include "common/installation.h"
#include "libdevmap/os/descriptor.h"

#include <fmt/core.h>

#include <algorithm>
#include <csignal>
#include <cstdlib>
#include <cstring>

#include <fcntl.h>
#include <ftw.h>
#include <sys/prctl.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

namespace devmap::tools {
namespace {

using namespace std::chrono_literals;

constexpr const char* socket_variable = "DEVMAP_SOCKET";
/// After this the daemon is killed: a driver must be stuck.
constexpr auto time_to_stop = 10s;

/// What the keeper sends when the daemon is ready.
struct Readiness {
    pid_t pid;
    char socket[sizeof(sockaddr_un::sun_path)];
};

class SocketDirectory {
public:
    SocketDirectory() {
        const char* chosen = std::getenv("TMPDIR");
        // The rest of a socket address is for our own names, and the daemon's beside them.
        const bool usable =
            chosen && *chosen == '/' && std::strlen(chosen) < sizeof(Readiness::socket) - 48;
        const std::string parent = usable ? chosen : "/tmp";
        path_ = parent + "/devmap-XXXXXX";
        if (!::mkdtemp(path_.data()))
            os::fail("cannot make a directory in " + parent + " (set TMPDIR to another place)");
    }
    SocketDirectory(const SocketDirectory&) = delete;
    SocketDirectory& operator=(const SocketDirectory&) = delete;
    ~SocketDirectory() {
        const auto remove = [](const char* path, auto...) { return std::remove(path); };
        ::nftw(path_.c_str(), remove, 4, FTW_DEPTH | FTW_PHYS);
    }

    std::string socket() const { return path_ + "/socket"; }

private:
    std::string path_;
};

std::vector<std::string> daemon_command(const std::string& socket,
                                        const std::vector<std::string>& arguments) {
    std::vector<std::string> command{os::daemon_path(), "--socket", socket};
    command.insert(command.end(), arguments.begin(), arguments.end());
    if (std::none_of(arguments.begin(), arguments.end(),
                     [](const std::string& word) { return word.starts_with("--log-level"); }))
        command.insert(command.end(), {"--log-level", "warning"});
    return command;
}

/// The keeper's whole life. It exits with 0 if the daemon did.
int keep_daemon(const std::vector<std::string>& arguments, os::Descriptor& report) {
    sigset_t events;
    ::sigemptyset(&events);
    for (const int number : {SIGTERM, SIGCHLD})
        ::sigaddset(&events, number);
    sigset_t all;
    ::sigfillset(&all);
    ::sigprocmask(SIG_SETMASK, &all, nullptr);
    std::signal(SIGCHLD, SIG_DFL);
    ::prctl(PR_SET_PDEATHSIG, SIGTERM);
    ::setsid();

    const SocketDirectory directory;
    const std::string socket = directory.socket();
    os::ChildProcess daemon([&]() -> int {
        ::sigprocmask(SIG_UNBLOCK, &all, nullptr);
        os::execute(daemon_command(socket, arguments));
    });

    const timespec look_again{.tv_nsec = 1'000'000};
    std::optional<int> status;
    while (!(status = daemon.wait_for(0ms))) {
        if (report && ::access(socket.c_str(), F_OK) == 0) {
            Readiness readiness{.pid = daemon.pid()};
            socket.copy(readiness.socket, sizeof readiness.socket - 1);
            if (::write(report.get(), &readiness, sizeof readiness) < 0)
                break;
            report.reset();
        }
        if (::sigtimedwait(&events, nullptr, report ? &look_again : nullptr) == SIGTERM)
            break;
    }
    daemon.signal(SIGTERM);
    status = daemon.wait_for(time_to_stop);
    // A daemon that exits has said why itself.
    if (!status || WIFSIGNALED(*status))
        fmt::print(stderr, "devmap: the private daemon {}\n",
                   status ? os::describe_status(*status) : "did not stop, and was killed");
    return status == 0 ? 0 : 1;
}

} // namespace

PrivateDaemon::PrivateDaemon(const std::vector<std::string>& arguments) {
    int ends[2];
    if (::pipe2(ends, O_CLOEXEC) != 0)
        os::fail("cannot start a private daemon");
    const os::Descriptor from_keeper(ends[0]);
    os::Descriptor to_command(ends[1]);
    keeper_.emplace([&] { return keep_daemon(arguments, to_command); });
    to_command.reset();

    Readiness readiness{};
    if (TEMP_FAILURE_RETRY(::read(from_keeper.get(), &readiness, sizeof readiness)) <= 0) {
        stop();
        throw std::runtime_error("the private daemon did not start; the reason is above");
    }
    pid_ = readiness.pid;
    socket_ = readiness.socket;
    if (const char* previous = std::getenv(socket_variable))
        previous_socket_ = previous;
    ::setenv(socket_variable, socket_.c_str(), 1);
}

PrivateDaemon::~PrivateDaemon() {
    stop();
    if (previous_socket_)
        ::setenv(socket_variable, previous_socket_->c_str(), 1);
    else
        ::unsetenv(socket_variable);
}

bool PrivateDaemon::stop() noexcept {
    keeper_->signal(SIGTERM);
    return keeper_->wait_for(2 * time_to_stop) == 0;
}

} // namespace devmap::tools
