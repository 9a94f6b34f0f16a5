#include "tests/support/client.h"

#include "tests/support/process.h"
#include "tests/support/shared.h"
#include "tools/devmap/shared/stopwatch.h"

#include <fmt/core.h>

#include <array>
#include <atomic>
#include <csignal>
#include <cstdlib>
#include <stdexcept>
#include <thread>
#include <utility>

#include <semaphore.h>
#include <sys/wait.h>

namespace devmap::test {

/// Shared memory, not a socket, so that a client is free to close every descriptor.
struct Client::Mailbox {
    sem_t posted;
    sem_t finished;
    std::atomic<bool> busy;
    Invoker invoker;
    std::array<char, 256> error;
    alignas(std::max_align_t) std::array<std::byte, capacity> closure;
    alignas(std::max_align_t) std::array<std::byte, capacity> result;

    /// All come from one block, so that a client can reach those of its later children and threads.
    static Mailbox* make() {
        static auto* const block = make_shared_between_processes<std::array<Mailbox, 4096>>();
        static std::size_t used = 0;
        Mailbox& mailbox = block->at(used++);
        ::sem_init(&mailbox.posted, 1, 0);
        ::sem_init(&mailbox.finished, 1, 0);
        return &mailbox;
    }

    [[noreturn]] void serve() {
        for (;;) {
            if (::sem_wait(&posted) != 0)
                continue;
            // A child that the step forks still needs the closure when the next one has arrived.
            alignas(std::max_align_t) std::array<std::byte, capacity> own = closure;
            try {
                invoker(own.data(), result.data());
            } catch (const std::exception& thrown) {
                std::snprintf(error.data(), error.size(), "%s", thrown.what());
            } catch (...) {
                std::snprintf(error.data(), error.size(), "a step failed");
            }
            busy = false;
            ::sem_post(&finished);
        }
    }
};

Client::Client(Engine engine, bool owns_process)
    : mailbox_(Mailbox::make()), engine_(engine), owns_process_(owns_process) {}

Client::Client() : Client(next_engine(), true) {
    spawn(mode() == Mode::mixed);
}

Client::Client(Engine engine) : Client(engine, true) {
    spawn(true);
}

Client::Client(Client&& other) noexcept
    : mailbox_(other.mailbox_), pid_(other.pid_), engine_(other.engine_),
      owns_process_(std::exchange(other.owns_process_, false)) {}

// No client is reaped before this, so its pid cannot have gone to another process.
Client::~Client() {
    if (owns_process_ && pid_ > 0) {
        ::kill(pid_, SIGKILL);
        if (::waitpid(pid_, nullptr, 0) < 0)
            (void)eventually([&] { return has_ended() || ::kill(pid_, 0) != 0; });
    }
}

void Client::spawn(bool name_engine) {
    std::fflush(nullptr);
    pid_ = ::fork();
    if (pid_ < 0)
        os::fail("cannot start a client");
    if (pid_ > 0)
        return;
    if (name_engine)
        ::setenv("DEVMAP_ENGINE", name_of(engine_), 1);
    // Catch2 and the sanitizers would otherwise turn these deaths into reports.
    std::signal(SIGSEGV, SIG_DFL);
    std::signal(SIGBUS, SIG_DFL);
    mailbox_->serve();
}

Client Client::fork(pid_t (*how)()) {
    Client child(engine_, true);
    child.pid_ = run([how, mailbox = child.mailbox_] {
        const pid_t pid = how ? how() : ::fork();
        if (pid < 0)
            os::fail("cannot fork");
        if (pid == 0)
            mailbox->serve();
        return pid;
    });
    return child;
}

Client Client::thread() {
    Client sibling(engine_, false);
    sibling.pid_ = pid_;
    run([mailbox = sibling.mailbox_] { std::thread([=] { mailbox->serve(); }).detach(); });
    return sibling;
}

void Client::stop() const {
    ::kill(pid_, SIGSTOP);
    if (!eventually([&] { return is_stopped(pid_); }))
        throw std::runtime_error(fmt::format("client {} did not stop", pid_));
}

void Client::resume() const {
    ::kill(pid_, SIGCONT);
}

void Client::kill() const {
    ::kill(pid_, SIGKILL);
    wait();
}

void Client::exit(int code) {
    start([=] { ::_exit(code); });
    wait();
}

bool Client::has_ended() const {
    return final_status(pid_).has_value();
}

int Client::wait() const {
    if (!eventually([&] { return has_ended(); }))
        throw std::runtime_error(fmt::format("client {} did not end", pid_));
    const int status = *final_status(pid_);
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

void Client::post(const void* closure, std::size_t size, Invoker invoker) {
    if (mailbox_->busy.exchange(true))
        throw std::logic_error(fmt::format("client {} is still in its last step", pid_));
    std::memcpy(mailbox_->closure.data(), closure, size);
    mailbox_->invoker = invoker;
    mailbox_->error.front() = '\0';
    ::sem_post(&mailbox_->posted);
}

bool Client::is_idle() const {
    return !mailbox_->busy;
}

const void* Client::await_result() {
    os::Stopwatch waited;
    while (!is_idle()) {
        const auto wake = (std::chrono::system_clock::now() + 10ms).time_since_epoch();
        const timespec until{wake / 1s, wake % 1s / 1ns};
        if (::sem_timedwait(&mailbox_->finished, &until) == 0)
            continue;
        if (has_ended() && !is_idle())
            throw std::runtime_error(fmt::format("client {} ended with code {}", pid_, wait()));
        if (waited.elapsed() > patience)
            throw std::runtime_error(fmt::format("client {} hangs", pid_));
    }
    if (mailbox_->error.front() != '\0')
        throw std::runtime_error(fmt::format("client {}: {}", pid_, mailbox_->error.data()));
    return mailbox_->result.data();
}

int in_client(const std::function<void()>& body) {
    Client client;
    const auto step = client.start([&body] { body(); });
    if (eventually([&] { return step.is_done() || client.has_ended(); }) && !step.is_done())
        return client.wait();
    step.get();
    return 0;
}

} // namespace devmap::test
