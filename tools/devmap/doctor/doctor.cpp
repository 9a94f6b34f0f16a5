// devmap doctor: what this machine allows, what follows from that, and how to get more.
#include "common/escape.h"
#include "common/installation.h"
#include "libdevmap/os/proc.h"
#include "libdevmap/os/socket.h"
#include "libdevmap/os/socket_path.h"
#include "tools/devmap/doctor/trials.h"
#include "tools/devmap/observe/snapshot.h"
#include "tools/devmap/observe/text.h"
#include "tools/devmap/shared/terminal.h"
#include "tools/devmap/subcommand.h"

#include <fmt/core.h>

#include <cstring>

#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/utsname.h>

namespace devmap::tools {
namespace observe {
namespace {

/// A limit leaves devmap working; a problem does not.
enum class Verdict { ok, limit, problem };

struct Finding {
    Verdict verdict;
    std::string fact;
    std::string advice;
};

/// A number under /proc/sys, or -1.
long kernel_setting(const char* name) {
    std::array<char, 32> buffer{};
    const std::string_view text = os::read_text(os::open_proc("sys", name), buffer);
    long value = -1;
    std::from_chars(text.data(), text.data() + text.size(), value);
    return value;
}

bool has_seccomp_filter() {
    std::array<char, 8192> buffer{};
    return os::read_text(os::open_proc("self", "status"), buffer).find("Seccomp:\t2") !=
           std::string_view::npos;
}

bool is_denial(int error) {
    return error == EPERM || error == EACCES || error == ENOSYS;
}

std::string how_to_allow(std::string_view calls) {
    return fmt::format(
        "A seccomp filter is in force, as in a container. For Docker or Podman, add {} to the "
        "allowed calls in a copy of the default profile, and pass --security-opt seccomp=FILE. "
        "For a systemd unit, see its SystemCallFilter.",
        calls);
}

Finding judge(int error, const char* gain, Verdict otherwise, std::string advice) {
    if (error == 0)
        return {Verdict::ok, gain};
    return {otherwise, fmt::format("not available: {}", std::strerror(error)), std::move(advice)};
}

Finding check_userfaultfd(int error) {
    return judge(error, "a store to an invalid page was caught and completed", Verdict::limit,
                 is_denial(error) && has_seccomp_filter()
                     ? how_to_allow("userfaultfd")
                     : "It takes Linux 5.14 or later, built with CONFIG_USERFAULTFD and minor "
                       "faults, and no security module that forbids it.");
}

Finding check_kernel_faults() {
    return judge(try_kernel_faults(), "system calls can use an invalid page as their buffer",
                 Verdict::limit,
                 "A system call whose buffer is an invalid page fails with EFAULT. To have it "
                 "wait like any other access, run as root, on the host: sysctl "
                 "vm.unprivileged_userfaultfd=1. That makes some kernel bugs easier to exploit; "
                 "giving one program CAP_SYS_PTRACE does the same for it alone.");
}

Finding check_page_moves(int error) {
    if (error == ECHILD)
        return {Verdict::limit, "not tried: a private daemon did not start",
                "'devmap run -- true' shows why."};
    return judge(error, "a page was unloaded without losing a store", Verdict::limit,
                 "The uffd engine needs splice and fallocate on shared memory, and "
                 "/sys/kernel/mm/transparent_hugepage/shmem_enabled not set to force.");
}

Finding check_io_uring() {
    const int error = try_io_uring();
    std::string remedy = "It takes Linux 5.13 or later, built with CONFIG_IO_URING.";
    if (kernel_setting("kernel/io_uring_disabled") > 0)
        remedy = "To allow it, run as root: sysctl kernel.io_uring_disabled=0";
    else if (is_denial(error) && has_seccomp_filter())
        remedy = how_to_allow("io_uring_setup, io_uring_enter and io_uring_register");
    return judge(error, "the daemon can wait for faults on a ring", Verdict::limit,
                 "The daemon will wait for faults with libuv, which is a little slower. " + remedy);
}

Finding check_descriptors() {
    // What a client takes of the daemon's at most, and what the daemon needs besides.
    constexpr rlim_t per_client = 7;
    constexpr rlim_t reserve = 32;
    constexpr rlim_t plenty = 500;
    rlimit limit{};
    ::getrlimit(RLIMIT_NOFILE, &limit);
    const rlim_t clients = (limit.rlim_max - std::min(limit.rlim_max, reserve)) / per_client;
    const std::string fact =
        fmt::format("at most {}, enough for about {}", limit.rlim_max, count_of(clients, "client"));
    if (clients >= plenty)
        return {Verdict::ok, fact};
    return {clients == 0 ? Verdict::problem : Verdict::limit, fact,
            "Raise the hard limit: ulimit -Hn, LimitNOFILE in a systemd unit, or Docker's "
            "--ulimit nofile."};
}

Finding check_memory_areas() {
    constexpr long usual = 65530;
    const long areas = kernel_setting("vm/max_map_count");
    if (areas < 0)
        return {Verdict::limit, "cannot read /proc/sys/vm/max_map_count"};
    const std::string fact = fmt::format("at most {} in a process", areas);
    if (areas >= usual)
        return {Verdict::ok, fact};
    return {Verdict::limit, fact,
            fmt::format("Each handle takes one in its client, and each pending fault two in the "
                        "daemon. Run as root: sysctl vm.max_map_count={}",
                        usual)};
}

Finding check_installation() try {
    os::preload_path();
    os::driver_path("fbsim");
    return {Verdict::ok, os::daemon_path()};
} catch (const std::exception& error) {
    return {Verdict::problem, error.what()};
}

bool is_listened_on(const char* path) {
    const int error = os::connect_to(path, os::Blocking::no).error();
    return error == 0 || error == EAGAIN || error == EACCES;
}

Finding check_socket(const os::SocketPath& socket, bool has_daemon) {
    const std::string path(socket.path.view());
    const auto problem = [&path](const std::string& why) {
        return Finding{Verdict::problem, path, why + " Set DEVMAP_SOCKET to use another path."};
    };
    if (sockaddr_un address{}; os::make_address(path.c_str(), address) != 0)
        return problem(
            fmt::format("A socket's path can have at most {} bytes.", sizeof address.sun_path - 1));

    // The directory that a daemon would make the socket in, or its private directory.
    std::string directory = path;
    if (!socket.private_directory.view().empty()) {
        const int error = os::check_private_directory(socket.private_directory.c_str());
        if (error == EACCES)
            return problem("Its directory must be yours, and writable by no one else; remove it.");
        if (error == ENOENT)
            directory = socket.private_directory.view();
    }
    directory.erase(directory.rfind('/') + 1);
    if (has_daemon)
        return {Verdict::ok, path};
    if (::access((directory + ".").c_str(), W_OK | X_OK) != 0)
        return problem(fmt::format("A daemon cannot create it: {}.", std::strerror(errno)));
    if (struct stat status{}; ::lstat(path.c_str(), &status) == 0 && !S_ISSOCK(status.st_mode))
        return problem("Something that is not a socket is there; move it.");
    return {Verdict::ok, path};
}

/// If a daemon is running, it has the last word on whether pages can be moved.
Finding check_daemon(bool& can_move_pages) try {
    const Snapshot daemon = take_snapshot();
    can_move_pages = daemon.offers_uffd;
    const std::string fact = fmt::format("{}, on {}", daemon.headline(), daemon.fault_path);
    if (!daemon.offers_uffd)
        return {Verdict::limit, fact, "It cannot move pages, and so offers only mprotect."};
    if (daemon.version != DEVMAP_VERSION)
        return {Verdict::limit, fact, "This is devmap " DEVMAP_VERSION "; restart the daemon."};
    return {Verdict::ok, fact};
} catch (const std::exception& error) {
    return {Verdict::problem, error.what()};
}

Finding check_engine(bool can_use_uffd) {
    const char* variable = std::getenv("DEVMAP_ENGINE");
    const std::string setting = variable != nullptr && *variable != '\0' ? variable : "auto";
    const std::string drawback =
        "It switches more slowly than uffd, and an owner that is stopped keeps the device. ";
    if (setting != "auto" && setting != "uffd" && setting != "mprotect")
        return {Verdict::problem, fmt::format("none, since DEVMAP_ENGINE is '{}'", setting),
                "Set it to auto, uffd or mprotect, or unset it."};
    if (setting == "uffd" && !can_use_uffd)
        return {Verdict::problem, "none, since DEVMAP_ENGINE is uffd, which cannot work here",
                "Unset it to use the mprotect engine, or follow the advice above."};
    if (!can_use_uffd)
        return {Verdict::limit, "mprotect", drawback + "To get uffd, follow the advice above."};
    if (setting == "mprotect")
        return {Verdict::limit, "mprotect, since DEVMAP_ENGINE says so",
                drawback + "To get uffd, unset DEVMAP_ENGINE."};
    return {Verdict::ok, "uffd (mprotect for register sets that are files)"};
}

class Report {
public:
    void add(std::string_view subject, const Finding& finding) {
        constexpr std::array labels{std::pair{"ok     ", Colour::green},
                                    std::pair{"limit  ", Colour::yellow},
                                    std::pair{"PROBLEM", Colour::red}};
        constexpr std::size_t margin = 24;
        const auto [label, colour] = labels.at(static_cast<std::size_t>(finding.verdict));
        std::string lead = fmt::format("{}  {:<15}", paint(stdout, colour, label), subject);
        for (const std::string& text : {finding.fact, finding.advice}) {
            for (const std::string& line : wrap(escape(text), 80 - margin))
                fmt::print("{}{}\n", std::exchange(lead, std::string(margin, ' ')), line);
        }
        std::fflush(stdout);
        problems_ += finding.verdict == Verdict::problem ? 1 : 0;
    }

    int conclude() const {
        if (problems_ == 0)
            fmt::print("\ndevmap can work here.\n");
        else
            fmt::print("\ndevmap cannot work here as things are: {}.\n",
                       count_of(problems_, "problem"));
        return problems_ == 0 ? exit_success : exit_failed;
    }

private:
    std::uint64_t problems_ = 0;
};

/// Returns whether a client can have a userfaultfd.
bool report_on_faults(Report& report) {
    const int error = try_user_faults();
    report.add("userfaultfd", check_userfaultfd(error));
    if (error != 0)
        return false;
    report.add("kernel faults", check_kernel_faults());
    report.add("poison",
               judge(try_poison(), "a system call's access can be refused", Verdict::limit,
                     "It takes Linux 6.6. It matters only with kernel faults, when a "
                     "driver refuses an access that a system call makes."));
    return true;
}

int run_doctor() {
    utsname system{};
    ::uname(&system);
    fmt::print("devmap {} on Linux {} ({}), as user {}\n\n", DEVMAP_VERSION, system.release,
               system.machine, ::geteuid());
    Report report;
    report.add("shared memory",
               judge(try_shared_memory(), "can be made and sealed", Verdict::problem,
                     "Device memory needs memfd_create, and seals."));
    const bool has_userfaultfd = report_on_faults(report);
    const int move_error = try_page_mover();
    report.add("page moves", check_page_moves(move_error));
    report.add("io_uring", check_io_uring());
    report.add("schedstat",
               judge(try_schedstat(), "the daemon can see when an owner has run", Verdict::limit,
                     "The daemon will give each new owner a fixed time to run, which makes "
                     "contended switches slower. It takes /proc, and CONFIG_SCHED_INFO."));
    report.add("descriptors", check_descriptors());
    report.add("memory areas", check_memory_areas());
    report.add("installation", check_installation());

    const os::SocketPath path = os::default_socket_path();
    const bool is_private = path.private_directory.view().empty() ||
                            os::check_private_directory(path.private_directory.c_str()) != EACCES;
    const bool has_daemon = is_private && is_listened_on(path.path.c_str());
    report.add("socket", check_socket(path, has_daemon));
    bool can_move_pages = move_error == 0 || move_error == ECHILD;
    report.add("daemon", has_daemon ? check_daemon(can_move_pages)
                                    : Finding{Verdict::ok, "none is running; devmapd starts one"});
    report.add("engine", check_engine(has_userfaultfd && can_move_pages));
    return report.conclude();
}

} // namespace
} // namespace observe

Subcommand doctor_subcommand() {
    return {
        .name = "doctor",
        .summary = "Try what this machine allows, and say which engine will be used",
        .examples = {{"devmap doctor", "Exit with 0 if devmap can work here. Change nothing."}},
        .takes_socket = true,
        .run = observe::run_doctor,
    };
}

} // namespace devmap::tools
