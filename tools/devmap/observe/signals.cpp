#include "tools/devmap/observe/signals.h"

#include <array>
#include <atomic>

#include <poll.h>

namespace devmap::tools::observe {
namespace {

std::array<std::atomic<bool>, NSIG> has_come;

void note(int number) {
    has_come[number] = true;
}

} // namespace

Signals::Signals(std::initializer_list<int> numbers) {
    for (const int number : numbers) {
        struct sigaction action{};
        ::sigaction(number, nullptr, &action);
        // A script's background jobs all start with SIGINT ignored, and it is sent to them no less.
        if (action.sa_handler == SIG_IGN && number != SIGINT)
            continue;
        action = {};
        action.sa_handler = note;
        ::sigaction(number, &action, nullptr);
        caught_.push_back(number);
    }
}

Signals::~Signals() {
    for (const int number : caught_)
        std::signal(number, SIG_DFL);
}

bool Signals::wait(int descriptor, Instant deadline) const {
    // Blocked until ppoll, so that none comes between the look and the sleep.
    sigset_t ours{};
    sigset_t usual{};
    for (const int number : caught_)
        ::sigaddset(&ours, number);
    ::pthread_sigmask(SIG_BLOCK, &ours, &usual);
    const bool has_signal =
        std::any_of(caught_.begin(), caught_.end(), [](int each) { return has_come[each].load(); });
    const std::int64_t left =
        has_signal
            ? 0
            : std::max<std::int64_t>(std::chrono::nanoseconds(deadline - Clock::now()).count(), 0);
    const timespec limit{left / 1'000'000'000, left % 1'000'000'000};
    pollfd input{.fd = descriptor, .events = POLLIN};
    const int ready = ::ppoll(&input, 1, &limit, &usual);
    ::pthread_sigmask(SIG_SETMASK, &usual, nullptr);
    return ready > 0;
}

bool Signals::take(int number) {
    return has_come.at(number).exchange(false);
}

} // namespace devmap::tools::observe
