#include "tools/devmap/demo/accelerator.h"

#include "common/error.h"
#include "common/installation.h"
#include "libdevmap/os/descriptor.h"
#include "tools/devmap/observe/text.h"
#include "tools/devmap/run/environment.h"
#include "tools/devmap/shared/private_daemon.h"
#include "tools/devmap/shared/terminal.h"
#include "tools/devmap/subcommand.h"

#include <fmt/core.h>

#include <charconv>

#include <sys/mman.h>

namespace devmap::tools::demo {
namespace {

constexpr long jobs_in_all = 4000;
/// With no switching a program may never see its job end, and gives up on it after this long.
constexpr const char* patience_ms = "5";

struct Way {
    const char* option;
    const char* words;
};
constexpr std::array<Way, 4> ways{{{"done", "polls the done bit"},
                                   {"idle", "polls the idle bit"},
                                   {"read", "blocks in read"},
                                   {"epoll", "waits in epoll"}}};

/// One run of drivers/uio/example/muladd_jobs.c.
class Program {
public:
    explicit Program(const std::vector<std::string>& command)
        : output_(os::system_call(SYS_memfd_create, "output", MFD_CLOEXEC)), process_([&]() -> int {
              ::dup2(output_.get(), STDOUT_FILENO);
              os::execute(command);
          }) {}

    pid_t pid() const { return process_.pid(); }

    /// Waits for its end.
    long count_wrong() {
        const int status = process_.wait();
        std::array<char, 64> text{};
        long wrong = 0;
        if (::pread(output_.get(), text.data(), text.size(), 0) <= 0 ||
            std::from_chars(text.begin(), text.end(), wrong).ec != std::errc{})
            throw std::runtime_error("one of the programs " + os::describe_status(status));
        return wrong;
    }

private:
    os::Descriptor output_;
    os::ChildProcess process_;
};

} // namespace

int share_accelerator(unsigned count, bool no_switching) {
    const std::string driver =
        std::string("uio,reg=model:muladd") + (no_switching ? "" : ",protocol=hls");
    PrivateDaemon daemon({"--driver", driver});
    redirect_to(list_entries());
    fmt::print("device    {}, at /dev/uio0\n\n", driver);

    const long jobs = jobs_in_all / count;
    std::vector<Program> programs;
    programs.reserve(count);
    for (unsigned i = 0; i < count; ++i)
        programs.emplace_back(std::vector<std::string>{
            os::example_path("muladd-jobs"), "-w", ways.at(i % ways.size()).option, "-n",
            std::to_string(jobs), "-t", no_switching ? patience_ms : "0"});

    observe::Table table({{"PID"}, {"PROGRAM", observe::Table::left}, {"JOBS"}, {"WRONG"}});
    long all_wrong = 0;
    for (unsigned i = 0; i < count; ++i) {
        const long wrong = std::min(programs[i].count_wrong(), jobs);
        table.add({std::to_string(programs[i].pid()), ways.at(i % ways.size()).words,
                   std::to_string(jobs), std::to_string(wrong)});
        all_wrong += wrong;
    }
    if (!daemon.stop())
        throw std::runtime_error("the private daemon failed; the reason is above");
    for (const std::string& line : table.render())
        fmt::print("{}\n", line);

    if (all_wrong == 0) {
        fmt::print("\nverdict   {}: all {} jobs gave the right result, and the right interrupts\n",
                   paint(stdout, Colour::green, "PASS"), jobs * count);
        return exit_success;
    }
    fmt::print("\nverdict   {}: {} of {} jobs gave a wrong result or interrupt, or none\n",
               paint(stdout, Colour::red, "FAIL"), all_wrong, jobs * count);
    if (no_switching)
        fmt::print(
            "\nThat is what --no-switching shows: on the bare device, each program wrote over\n"
            "the others' arguments, and took their done bits and interrupts.\n");
    return exit_failed;
}

} // namespace devmap::tools::demo
