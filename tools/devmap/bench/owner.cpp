// How fast a client runs while it has the device to itself.
#include "tools/devmap/bench/counting.h"
#include "tools/devmap/bench/designs.h"
#include "tools/devmap/bench/experiments.h"
#include "tools/devmap/bench/worker.h"
#include "tools/devmap/stress/footprint.h"

#include <atomic>
#include <csignal>
#include <thread>

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/resource.h>

namespace devmap::tools::bench {
namespace {

/// A lone client. Its order is how many accesses to time together.
Worker start_client_of(Design& design) {
    return Worker([&](const Worker::Serve& serve) {
        design.join(0);
        Word stamp = 0;
        serve([&](int accesses) {
            const double time = seconds_for([&] {
                for (int i = 0; i < accesses; ++i, ++stamp)
                    expect("the client's last stamp", design.access(stamp + 1), stamp);
            });
            return Samples{time / accesses};
        });
    });
}

double own_faults() {
    rusage usage{};
    ::getrusage(RUSAGE_THREAD, &usage);
    return static_cast<double>(usage.ru_minflt + usage.ru_majflt);
}

double faults_seen_by(const PrivateDaemon& daemon) {
    return static_cast<double>(stress::inspect_daemon(daemon.pid()).work.at("faults"));
}

/// Runs `action` on a thread whose system calls are counted instead of made. Returns nothing if
/// seccomp is not available.
std::optional<int> count_system_calls(const std::function<void()>& action) {
    static std::atomic<int> calls;
    calls = 0;
    std::signal(SIGSYS, [](int) { ++calls; });

    enum Stage { running, done, refused };
    static std::atomic<Stage> stage;
    stage = running;
    std::thread([&action] {
        sock_filter rules[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
                               BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_rt_sigreturn, 2, 0),
                               BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit, 1, 0),
                               BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP),
                               BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
        const sock_fprog filter{std::size(rules), rules};
        if (::prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
            ::prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) != 0) {
            stage = refused;
            return;
        }
        // One call of our own shows that the counting works.
        os::system_call(SYS_getppid);
        action();
        stage = done;
        // A thread's ordinary end makes system calls.
        os::system_call(SYS_exit, 0);
    }).detach();
    while (stage == running)
        std::this_thread::sleep_for(1ms);
    return stage == done && calls > 0 ? std::optional(calls - 1) : std::nullopt;
}

} // namespace

Findings measure_owner(Effort effort) {
    enum Order { time_device, time_memory, count_faults, count_calls };
    const PrivateDaemon daemon = start_bench_device(os::page_size());
    Worker owner([&](const Worker::Serve& serve) {
        const Context context;
        const PlainMapping memory(os::page_size());
        const auto use_device = [&] { count_up(context.registers(), effort.pick(100'000, 100)); };
        use_device();
        serve([&](int order) -> Samples {
            if (order == count_faults) {
                const double before = own_faults();
                use_device();
                return {own_faults() - before};
            }
            if (order == count_calls) {
                const std::optional<int> calls = count_system_calls(use_device);
                return calls ? Samples{static_cast<double>(*calls)} : Samples{};
            }
            return time_accesses(order == time_device ? context.registers()
                                                      : memory.as<volatile Word>(),
                                 effort.pick(20, 2));
        });
    });
    const auto socket = socket_per_access(1);
    const auto mutex = mutex_per_access(1);
    Worker socket_client = start_client_of(*socket);
    Worker mutex_client = start_client_of(*mutex);

    const double faults_before = faults_seen_by(daemon);
    Findings findings =
        effort.alternate(1500ms, {{"socket", [&] { return socket_client.run(50); }},
                                  {"devmap", [&] { return owner.run(time_device); }},
                                  {"shared memory", [&] { return owner.run(time_memory); }},
                                  {"mutex", [&] { return mutex_client.run(10'000); }}});
    const double faults = owner.run(count_faults).front();
    findings.add("faults", {faults + faults_seen_by(daemon) - faults_before});
    if (const Samples calls = owner.run(count_calls); !calls.empty())
        findings.add("system calls", calls);
    else
        findings.obstacles["system calls"] = "seccomp, which counts them, is not available";
    return findings;
}

} // namespace devmap::tools::bench
