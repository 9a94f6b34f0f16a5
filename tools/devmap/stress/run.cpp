#include "tools/devmap/stress/run.h"

#include "tools/devmap/shared/private_daemon.h"
#include "tools/devmap/shared/stopwatch.h"
#include "tools/devmap/shared/terminal.h"
#include "tools/devmap/stress/client.h"
#include "tools/devmap/stress/footprint.h"
#include "tools/devmap/stress/population.h"

#include <fmt/core.h>

#include <thread>

namespace devmap::stress {
namespace {

using namespace std::chrono_literals;

/// Far longer than a fair queue of all the clients takes, on a slow and busy machine too.
std::chrono::milliseconds hang_limit(const Plan& plan) {
    return 20s + 200ms * static_cast<long>(plan.clients);
}

/// A line that is rewritten on a terminal, and a line every ten seconds in a log.
class Progress {
public:
    void update(const Plan& plan, const Ledger& ledger, std::chrono::duration<double> elapsed) {
        if (elapsed < shown_ + (on_terminal_ ? 100ms : 10s))
            return;
        shown_ = elapsed;
        const std::string text =
            fmt::format("{:.0f} of {} s: {} reads checked, {} forks, {} SIGKILLs", elapsed.count(),
                        plan.seconds, ledger.total(Event::read), ledger.total(Event::fork),
                        ledger.total(Event::kill));
        if (on_terminal_)
            line_.show(text);
        else
            fmt::print(stderr, "{}\n", text);
    }

private:
    bool on_terminal_ = tools::is_terminal(stderr);
    std::chrono::duration<double> shown_{};
    tools::ProgressLine line_;
};

std::string driver_argument(const Plan& plan) {
    std::string argument = "stress,vary=1,traps=1";
    if (!plan.bug.empty())
        argument += "," + plan.bug + "=1";
    if (!plan.device.empty())
        argument += ",reg=@";
    for (const char letter : plan.device)
        argument.append(letter == ',' ? 2 : 1, letter);
    return argument;
}

void run_clients(const Plan& plan, Ledger& ledger) {
    Population population(ledger, static_cast<unsigned>(plan.clients), plan.seed, plan.engines,
                          hang_limit(plan));
    Progress progress;
    os::Stopwatch stopwatch;
    do {
        std::this_thread::sleep_for(2ms);
        const Time elapsed = stopwatch.elapsed();
        population.tend(elapsed);
        ledger.closing = elapsed >= std::chrono::duration<double>(plan.seconds);
        progress.update(plan, ledger, elapsed);
    } while (!ledger.has_violation() && !(ledger.closing && population.is_empty()));
}

/// This process stays clear of the device, so that no fault of the daemon's can hang it.
void run_audit(const Plan& plan, Ledger& ledger, const std::string& engine) {
    os::ChildProcess auditor([&] {
        if (!engine.empty())
            ::setenv("DEVMAP_ENGINE", engine.c_str(), 1);
        audit(ledger);
        return 0;
    });
    if (const std::optional<int> status = auditor.wait_for(hang_limit(plan)))
        judge_end(ledger, auditor.pid(), *status);
    else
        ledger.report("the audit of the common context hangs");
}

/// The daemon learns of an exit a little after the parent does, so this polls. It returns the
/// first state that `is_settled`, or else the last.
template <typename Condition>
DaemonState settle(const Plan& plan, pid_t daemon, Condition is_settled) {
    for (os::Stopwatch waited;; std::this_thread::sleep_for(10ms)) {
        DaemonState state = inspect_daemon(daemon);
        if (is_settled(state.footprint) || waited.elapsed() > hang_limit(plan))
            return state;
    }
}

/// Uses each engine once, since the daemon makes some things when it first needs them.
Tally warm_up(const Plan& plan, Ledger& ledger, pid_t daemon) {
    for (const std::string& engine :
         plan.engines.empty() ? std::vector{std::string()} : plan.engines)
        run_audit(plan, ledger, engine);
    if (ledger.has_violation())
        throw std::runtime_error(fmt::format("cannot use the device: {}", ledger.violation()));
    return settle(plan, daemon,
                  [](const Tally& held) {
                      return held.at("clients") == 0 && held.at("open nodes") == 0;
                  })
        .footprint;
}

void find_leftovers(const Plan& plan, Ledger& ledger, pid_t daemon, const Tally& before) {
    const auto check_daemon = [&] {
        const DaemonState after = settle(
            plan, daemon, [&](const Tally& held) { return describe_growth(before, held).empty(); });
        if (const std::string growth = describe_growth(before, after.footprint); !growth.empty())
            ledger.report("the daemon still holds " + growth);
    };
    check_daemon();
    if (ledger.has_violation())
        return;
    run_audit(plan, ledger, plan.engines.empty() ? "" : plan.engines.front());
    if (ledger.census.handles > 0 || ledger.census.private_contexts > 0)
        ledger.report(fmt::format("the driver still holds {} handles and {} contexts",
                                  ledger.census.handles, ledger.census.private_contexts));
}

void count_daemon_work(Ledger& ledger, pid_t daemon, Result& result) {
    const Tally work = inspect_daemon(daemon).work;
    if (const std::int64_t bugs = work.at("driver bugs"); bugs > 0)
        ledger.report(fmt::format("the daemon logged {} bad calls by the driver", bugs));
    for (const char* name : {"faults", "waits"})
        result.counts.emplace_back(name, work.at(name));
    if (!ledger.has_violation()) {
        result.counts.emplace_back("context switches", ledger.census.switches);
        result.counts.emplace_back("trapped accesses", ledger.census.traps);
    }
}

} // namespace

Result run(const Plan& plan) {
    // A client is up to four processes, and the dead linger for a moment.
    tools::PrivateDaemon daemon({"--driver", driver_argument(plan), "--max-clients",
                                 std::to_string(1000 + 8 * plan.clients)});
    const std::shared_ptr<Ledger> ledger = Ledger::create();
    const Tally before = warm_up(plan, *ledger, daemon.pid());
    run_clients(plan, *ledger);

    Result result;
    for (std::size_t event = 0; event < event_names.size(); ++event)
        result.counts.emplace_back(event_names[event], ledger->total(static_cast<Event>(event)));
    try {
        if (!ledger->has_violation())
            find_leftovers(plan, *ledger, daemon.pid(), before);
        count_daemon_work(*ledger, daemon.pid(), result);
    } catch (const std::exception& error) {
        ledger->report(error.what());
    }
    if (!daemon.stop())
        ledger->report("the daemon did not end cleanly");
    result.violation = ledger->violation();
    return result;
}

} // namespace devmap::stress
