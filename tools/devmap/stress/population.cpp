#include "tools/devmap/stress/population.h"

#include "common/error.h"
#include "tools/devmap/stress/client.h"

#include <fmt/core.h>

#include <algorithm>
#include <csignal>

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

namespace devmap::stress {

using std::chrono::milliseconds;

Population::Population(Ledger& ledger, unsigned clients, std::uint64_t seed,
                       std::vector<std::string> engines, Time hang_limit)
    : ledger_(ledger), random_(seed), engines_(std::move(engines)), hang_limit_(hang_limit) {
    // A child that outlives its parent becomes ours to reap.
    if (::prctl(PR_SET_CHILD_SUBREAPER, 1) != 0)
        os::fail("cannot adopt the clients' children");
    std::array<int, 2> ends{};
    if (::pipe2(ends.data(), O_CLOEXEC) != 0)
        os::fail("cannot create a pipe");
    lifeline_out_ = os::Descriptor(ends[0]);
    lifeline_in_ = os::Descriptor(ends[1]);
    for (unsigned number = 0; number < clients; ++number)
        clients_.emplace_back(random_.next());
}

Population::~Population() {
    for (const Client& client : clients_) {
        if (client.group != 0)
            ::kill(-client.group, SIGKILL);
    }
    for (Client& client : clients_)
        reap(client, 0);
}

void Population::tend(Time now) {
    now_ = now;
    for (unsigned number = 0; number < clients_.size(); ++number) {
        Client& client = clients_[number];
        reap(client, WNOHANG);
        if (client.group != 0)
            watch(client, number);
        else if (!ledger_.closing)
            start(client, number);
    }
    if (!ledger_.closing && now_ >= next_stop_)
        stop_someone();
}

bool Population::is_empty() const {
    return std::all_of(clients_.begin(), clients_.end(),
                       [](const Client& client) { return client.group == 0; });
}

void Population::start(Client& client, unsigned number) {
    const std::uint64_t seed = client.random.next();
    const pid_t leader = ::fork();
    if (leader < 0)
        os::fail("cannot start a client");
    // Both sides do this, so that neither can run ahead of it.
    ::setpgid(leader, 0);
    if (leader == 0) {
        ::prctl(PR_SET_PDEATHSIG, SIGKILL);
        hold_lifeline();
        if (!engines_.empty())
            ::setenv("DEVMAP_ENGINE", engines_[number % engines_.size()].c_str(), 1);
        try {
            run_client(ledger_, number, seed);
        } catch (const std::exception& error) {
            ledger_.abandon(fmt::format("client {} cannot go on: {}", number, error.what()));
        }
    }

    client.group = leader;
    client.leader_is_alive = true;
    client.born = now_;
    client.resume_at.reset();
    client.kill_at.reset();
    if (client.random.one_in(3))
        client.kill_at = client.born + milliseconds(client.random.below(longest_life.count() / 2));
    ledger_.count(Event::process);
}

/// In a new client. The signal at the parent's death does not reach its children, and one that was
/// stopped then would stay for ever.
void Population::hold_lifeline() {
    // Each open of the pipe has an owner of its own. This one stays open as long as the group
    // lasts.
    const int own =
        ::open(fmt::format("/proc/self/fd/{}", lifeline_out_.get()).c_str(), O_RDONLY | O_NONBLOCK);
    ledger_.require(own >= 0 && ::fcntl(own, F_SETSIG, SIGKILL) == 0 &&
                        ::fcntl(own, F_SETOWN, -::getpid()) == 0 &&
                        ::fcntl(own, F_SETFL, O_ASYNC) == 0,
                    "the request for a signal from a pipe");
    lifeline_in_.reset();
}

void Population::reap(Client& client, int options) {
    while (client.group != 0) {
        int status = 0;
        const pid_t ended = TEMP_FAILURE_RETRY(::waitpid(-client.group, &status, options));
        if (ended == 0)
            return;
        if (ended == client.group)
            client.leader_is_alive = false;
        if (ended > 0)
            judge_end(ledger_, ended, status);
        else
            client.group = 0;
    }
}

void Population::signal(const Client& client, int number) {
    const bool leader_alone = client.leader_is_alive && random_.one_in(2);
    ::kill(leader_alone ? client.group : -client.group, number);
}

void Population::watch(Client& client, unsigned number) {
    if (client.kill_at && now_ >= *client.kill_at) {
        signal(client, SIGKILL);
        client.kill_at.reset();
        ledger_.count(Event::kill);
    }
    if (client.resume_at && now_ >= *client.resume_at) {
        ::kill(-client.group, SIGCONT);
        client.resume_at.reset();
    }
    if (now_ - client.born > longest_life + hang_limit_) {
        const auto age = std::chrono::duration_cast<std::chrono::seconds>(now_ - client.born);
        ledger_.report(client.leader_is_alive
                           ? fmt::format("process {} hangs in {}, {} s after it started",
                                         client.group, ledger_.activity[number].load(), age.count())
                           : fmt::format("a child of process {} hangs", client.group));
    }
}

// On the mprotect engine a stopped owner holds up everyone, so stops are short and one at a time.
void Population::stop_someone() {
    Client& client = clients_[random_.below(static_cast<unsigned>(clients_.size()))];
    if (client.group == 0)
        return;
    signal(client, SIGSTOP);
    client.resume_at = now_ + milliseconds(random_.between(1, 20));
    next_stop_ = *client.resume_at + milliseconds(random_.between(10, 80));
    ledger_.count(Event::stop);
}

} // namespace devmap::stress
