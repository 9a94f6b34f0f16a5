#include "tests/support/supervisor.h"

#include "libdevmap/os/descriptor.h"
#include "tests/support/files.h"
#include "tests/support/privilege.h"
#include "tests/support/process.h"
#include "tests/support/shared.h"
#include "tools/devmap/shared/child_process.h"

#include <fmt/core.h>

#include <atomic>
#include <csignal>
#include <cstdlib>

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>

namespace devmap::test {
namespace {

struct Notes {
    std::atomic<bool> failed;
    std::array<char, 512> skip_reason;
};

Notes& notes() {
    static auto* const shared = make_shared_between_processes<Notes>();
    return *shared;
}

void isolate(const TempDir& directory) {
    const os::Descriptor output(
        ::open((directory / "output").c_str(), O_WRONLY | O_CREAT | O_APPEND, 0644));
    ::dup2(output.get(), STDOUT_FILENO);
    ::dup2(output.get(), STDERR_FILENO);
    // No test may meet the user's own daemon.
    ::setenv("DEVMAP_SOCKET", (directory / "no-daemon").c_str(), 1);
    ::setenv("TMPDIR", directory.path().c_str(), 1);
    const rlimit no_core_dumps{};
    ::setrlimit(RLIMIT_CORE, &no_core_dumps);
}

/// Returns why the case cannot run, or "".
std::string_view prepare(const Case& test, const TempDir& directory) {
    if (test.needs_root && ::geteuid() != 0)
        return "needs root";
    if (!test.needs_root && ::geteuid() == 0 &&
        ::chown(directory.path().c_str(), nobody, nogroup) == 0 && become())
        ::setenv("HOME", directory.path().c_str(), 1);
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    // Orphans stay unreaped, so that the case can still see how they ended.
    ::prctl(PR_SET_CHILD_SUBREAPER, 1);
    enter_mode(test.mode);
    return test.mode == Mode::uffd || test.mode == Mode::mixed ? userfaultfd_obstacle() : "";
}

/// Whatever a case started has this process as its parent in the end.
void end_orphans() {
    for (pid_t reaped; (reaped = ::waitpid(-1, nullptr, WNOHANG)) >= 0;) {
        if (reaped > 0)
            continue;
        for (const pid_t orphan : children_of(::getpid())) {
            ::kill(orphan, SIGKILL);
            ::waitpid(orphan, nullptr, 0);
        }
    }
}

std::string collect_output(const TempDir& directory) {
    constexpr std::size_t longest_log = 8000;
    std::string output = read_file(directory / "output");
    for (const std::string& name : list_directory(directory.path())) {
        const std::string log = name.ends_with(".log") ? read_file(directory / name) : "";
        if (!log.empty()) {
            const std::size_t start = log.size() - std::min(log.size(), longest_log);
            output += fmt::format("--- {}\n{}{}", name, start > 0 ? "..." : "", log.substr(start));
        }
    }
    return output;
}

} // namespace

Outcome supervise(const Case& test) {
    notes().failed = false;
    notes().skip_reason = {};
    ::prctl(PR_SET_CHILD_SUBREAPER, 1);
    // Root's own may be closed to nobody, and a long one leaves no room for a socket's name.
    ::unsetenv("TMPDIR");
    const TempDir directory;

    const std::optional<int> status =
        os::ChildProcess([&]() -> int {
            isolate(directory);
            if (const std::string_view obstacle = prepare(test, directory); !obstacle.empty()) {
                note_skip(obstacle);
                return 0;
            }
            // Returning would leave out LeakSanitizer's check.
            std::exit(test.passes() ? 0 : 1);
        }).wait_for(test.time_limit);
    end_orphans();

    Outcome outcome{.verdict = Verdict::failed, .output = collect_output(directory)};
    if (!status) {
        outcome.reason = fmt::format("timed out after {} s", test.time_limit.count());
    } else if (WIFSIGNALED(*status)) {
        outcome.reason = os::describe_status(*status);
    } else if (*status == 0 && !notes().failed) {
        outcome.reason = notes().skip_reason.data();
        outcome.verdict = outcome.reason.empty() ? Verdict::passed : Verdict::skipped;
    }
    return outcome;
}

void note_failure() {
    notes().failed = true;
}

void note_skip(std::string_view why) {
    why.copy(notes().skip_reason.data(), notes().skip_reason.size() - 1);
}

} // namespace devmap::test
