// Each way in which SIGSEGV comes to be blocked, and the cancellation of a thread in a fault.
#include "tests/libdevmap/client/rig.h"

#include <atomic>
#include <csignal>

#include <poll.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <ucontext.h>

namespace devmap::test {
namespace {

/// Two contexts, so that every touch faults.
std::array<Word*, 2> contexts{};
std::atomic<int> touches{0};

void touch() {
    for (Word* context : contexts)
        *context = *context + 1;
    ++touches;
}

struct Touching : Unit {
    Touching() { contexts = {map(), map()}; }
};

sigset_t all_signals_but(int spared = 0) {
    sigset_t set;
    ::sigfillset(&set);
    if (spared != 0)
        ::sigdelset(&set, spared);
    return set;
}

TEST_CASE("a timer's thread can use the device", "[modes]") {
    const Touching unit;
    for (int i = 1; i <= 300; ++i) {
        sigevent event{.sigev_value = {.sival_int = i}, .sigev_notify = SIGEV_THREAD};
        event.sigev_notify_function = [](sigval value) {
            if (value.sival_int == touches + 1)
                touch();
        };
        timer_t timer{};
        REQUIRE(::timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
        const itimerspec soon{.it_value = {.tv_nsec = 1000}};
        ::timer_settime(timer, 0, &soon, nullptr);
        REQUIRE(eventually([i] { return touches == i; }));
        ::timer_delete(timer);
    }
    CHECK(*contexts[0] == 300);
}

TEST_CASE("a handler can use the device under the mask of any waiting call", "[modes]") {
    const Touching unit;
    std::signal(SIGUSR1, [](int) { touch(); });
    const sigset_t everything = all_signals_but();
    const sigset_t mask = all_signals_but(SIGUSR1);
    ::sigprocmask(SIG_BLOCK, &everything, nullptr);
    const int set = ::epoll_create1(0);
    epoll_event event{};
    const std::vector<std::function<long()>> waits{
        [&] { return ::ppoll(nullptr, 0, nullptr, &mask); },
        [&] { return ::pselect(0, nullptr, nullptr, nullptr, nullptr, &mask); },
        [&] { return ::epoll_pwait(set, &event, 1, -1, &mask); },
        [&] { return ::epoll_pwait2(set, &event, 1, nullptr, &mask); },
        [&] { return ::sigpause(SIGUSR1); },
        [&] { return ::syscall(SYS_rt_sigsuspend, &mask, 8); },
        [&] { return ::syscall(SYS_ppoll, nullptr, 0, nullptr, &mask, 8); }};
    for (const auto& wait : waits) {
        ::raise(SIGUSR1);
        CHECK(errno_of(wait()) == EINTR);
    }
    CHECK(*contexts[0] == std::ssize(waits));
}

TEST_CASE("the device can be used after any of the older and rawer calls has blocked SIGSEGV",
          "[modes]") {
    const Touching unit;
    const sigset_t everything = all_signals_but();
    const std::vector<std::function<void()>> blockers{
        [] { ::sigblock(~0); }, [] { ::sigsetmask(~0); }, [] { ::sighold(SIGSEGV); },
        [] { ::sigset(SIGSEGV, SIG_HOLD); },
        [&] { ::syscall(SYS_rt_sigprocmask, SIG_BLOCK, &everything, nullptr, 8); }};
    for (const auto& block : blockers) {
        block();
        touch();
        sigset_t mask{};
        const sigset_t nothing{};
        ::sigprocmask(SIG_SETMASK, &nothing, &mask);
        CHECK(::sigismember(&mask, SIGSEGV) == 1);
    }
    ::sigset(SIGSEGV, SIG_DFL);
    touch();
    ::sigignore(SIGSEGV);
    touch();
    ::ssignal(SIGSEGV, SIG_DFL);
    touch();
    CHECK(*contexts[0] == std::ssize(blockers) + 3);
}

TEST_CASE("a coroutine that blocks every signal can use the device", "[modes]") {
    const Touching unit;
    static std::array<char, 1 << 18> stack;
    static ucontext_t caller;
    static ucontext_t coroutine;
    for (const bool swaps : {true, false}) {
        ::getcontext(&coroutine);
        coroutine.uc_stack = {.ss_sp = stack.data(), .ss_size = stack.size()};
        coroutine.uc_link = &caller;
        coroutine.uc_sigmask = all_signals_but();
        ::makecontext(&coroutine, touch, 0);
        if (swaps)
            ::swapcontext(&caller, &coroutine);
        else if (::getcontext(&caller) == 0 && touches == 1)
            ::setcontext(&coroutine);
    }
    CHECK(*contexts[0] == 2);
}

TEST_CASE("the device can be used after a handler has blocked SIGSEGV for its return", "[modes]") {
    const Touching unit;
    struct sigaction action{};
    action.sa_flags = SA_SIGINFO;
    action.sa_sigaction = [](int, siginfo_t*, void* context) {
        ::sigaddset(&static_cast<ucontext_t*>(context)->uc_sigmask, SIGSEGV);
    };
    for (const int signal : {SIGUSR1, SIGSEGV}) {
        ::sigaction(signal, &action, nullptr);
        struct sigaction seen{};
        ::sigaction(signal, nullptr, &seen);
        CHECK(seen.sa_sigaction == action.sa_sigaction);
        ::raise(signal);
        touch();
    }
    CHECK(*contexts[0] == 2);
}

TEST_CASE("threads that are cancelled in a fault leave no lock behind", "[modes]") {
    const Touching unit;
    for (int i = 0; i < 1000; ++i) {
        pthread_t thread{};
        const auto alternate = [](void*) -> void* {
            Word** first = contexts.data();
            ::pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, nullptr);
            for (long turns = 0; turns < 100'000'000; ++turns)
                **(turns % 2 == 0 ? first : first + 1) = turns;
            return nullptr;
        };
        REQUIRE(::pthread_create(&thread, nullptr, alternate, nullptr) == 0);
        ::usleep(100 + i % 200);
        ::pthread_cancel(thread);
        ::pthread_join(thread, nullptr);
    }
    CHECK(::munmap(plain(contexts[0]), pages(1)) == 0);
    *contexts[1] = 5;
    CHECK(*contexts[1] == 5);
}

} // namespace
} // namespace devmap::test
