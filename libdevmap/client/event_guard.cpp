#include "libdevmap/client/event_guard.h"

#include "libdevmap/client/thread.h"
#include "libdevmap/os/userfaultfd.h"

namespace devmap::client {

bool run_guarded(const Connection& connection, void (*action)(void*), void* argument) {
    struct Job {
        void (*action)(void*);
        void* argument;
        Futex is_done{0};
    } job{action, argument};
    const auto run = [](void* erased) -> void* {
        Job& job = *static_cast<Job*>(erased);
        job.action(job.argument);
        job.is_done = 1;
        wake_all(job.is_done);
        return nullptr;
    };
    pthread_t thread{};
    if (start_thread(thread, run, &job) != 0)
        return false;

    constexpr timespec moment{.tv_nsec = 200'000};
    while (job.is_done == 0) {
        sleep_while(job.is_done, 0, &moment);
        std::array<uffd_msg, 16> events{};
        if (job.is_done == 0 && connection.has_ended())
            os::userfaultfd::read_events(connection.userfaultfd(), events);
    }
    ::pthread_join(thread, nullptr);
    return true;
}

Deadline::Deadline() {
    sigevent event{.sigev_signo = SIGKILL, .sigev_notify = SIGEV_SIGNAL};
    const itimerspec limit{.it_value = {.tv_sec = 30}};
    if (os::system_call(SYS_timer_create, CLOCK_MONOTONIC, &event, &timer_) == 0)
        os::system_call(SYS_timer_settime, timer_, 0, &limit, nullptr);
}

Deadline::~Deadline() {
    os::system_call(SYS_timer_delete, timer_);
}

} // namespace devmap::client
