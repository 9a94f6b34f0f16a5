#include "tools/devmap/stress/hazards.h"

#include "libdevmap/os/syscall.h"
#include "tools/devmap/stress/client.h"

#include <devmap/client.h>

#include <csignal>
#include <latch>
#include <thread>

#include <sys/wait.h>

namespace devmap::stress {
namespace {

constexpr int few_descriptors = 64;

void* read_for_ever(void* word) {
    // NOLINTNEXTLINE(cert-pos47-c,concurrency-thread-canceltype-asynchronous): that is the hazard.
    ::pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, nullptr);
    for (;;) [[maybe_unused]]
        const std::uint64_t ignored = *static_cast<const volatile std::uint64_t*>(word);
}

timer_t start_timer(Ledger& ledger, sigevent event, long first_ns, long interval_ns) {
    timer_t timer{};
    const itimerspec times{.it_interval = {.tv_nsec = interval_ns},
                           .it_value = {.tv_nsec = first_ns}};
    ledger.require(::timer_create(CLOCK_MONOTONIC, &event, &timer) == 0, "timer_create");
    ledger.require(::timer_settime(timer, 0, &times, nullptr) == 0, "timer_settime");
    return timer;
}

/// Only a userfaultfd reports a call that goes round even syscall(3).
void unmap_round_libc(void* address, std::size_t length) {
    const char* engine = std::getenv("DEVMAP_ENGINE");
    if (engine != nullptr && std::string_view(engine) == "uffd")
        os::system_call(SYS_munmap, address, length);
    else
        ::syscall(SYS_munmap, address, length);
}

void check_in_child(Ledger& ledger, const volatile char* ordinary) {
    const pid_t child = ::fork();
    ledger.require(child >= 0, "fork");
    if (child == 0)
        ::_exit(*ordinary == 1 ? 0 : 1);
    int status = 0;
    if (TEMP_FAILURE_RETRY(::waitpid(child, &status, 0)) == child)
        judge_end(ledger, child, status);
}

} // namespace

void cancel_a_reader(Ledger& ledger, Random& random, const volatile std::uint64_t* word) {
    pthread_t reader{};
    errno = ::pthread_create(&reader, nullptr, read_for_ever, const_cast<std::uint64_t*>(word));
    ledger.require(errno == 0, "pthread_create");
    ::usleep(random.below(500));
    ::pthread_cancel(reader);
    ::pthread_join(reader, nullptr);
    ledger.count(Event::cancel);
}

void run_from_timer(Ledger& ledger, const Action& action) {
    struct Errand {
        const Action& action;
        std::atomic<pid_t> finished_in = 0;
    } errand{action};
    // AddressSanitizer does not see this thread start, and would find old marks on a reused stack.
    constexpr std::size_t stack_size = std::size_t{2} << 20;
    const auto stack = std::make_unique_for_overwrite<std::array<std::byte, stack_size>>();
    pthread_attr_t attributes{};
    ::pthread_attr_init(&attributes);
    ::pthread_attr_setstack(&attributes, stack->data(), stack_size);

    sigevent event{};
    event.sigev_notify = SIGEV_THREAD;
    event.sigev_notify_attributes = &attributes;
    event.sigev_value.sival_ptr = &errand;
    event.sigev_notify_function = [](sigval value) {
        auto* given = static_cast<Errand*>(value.sival_ptr);
        given->action();
        given->finished_in = ::gettid();
    };
    const timer_t timer = start_timer(ledger, event, 1, 0);
    // Until the thread has gone it may hold a sanitizer's lock, which a fork would copy.
    while (errand.finished_in == 0 || ::tgkill(::getpid(), errand.finished_in, 0) == 0)
        ::usleep(100);
    ::timer_delete(timer);
    ::pthread_attr_destroy(&attributes);
    ledger.count(Event::timer);
}

void start_ticking(Ledger& ledger, Random& random) {
    // One that is still pending at an exec is ignored.
    constexpr int tick = SIGURG;
    struct sigaction handler{};
    handler.sa_handler = [](int) {};
    handler.sa_flags = SA_RESTART;
    ::sigaction(tick, &handler, nullptr);
    sigevent event{};
    event.sigev_notify = SIGEV_SIGNAL;
    event.sigev_signo = tick;
    const long interval = random.between(1'000'000, 2'000'000);
    start_timer(ledger, event, interval, interval);
}

void unmap_beside_fork(Ledger& ledger, Random& random, int node, const Action& fork_and_check) {
    const std::size_t length = random.between(1, STRESS_PAGES) * os::page_size();
    void* mapped = devmap_mmap(nullptr, length, PROT_READ | PROT_WRITE, MAP_PRIVATE, node, 0);
    ledger.require(mapped != MAP_FAILED, "devmap_mmap");

    // The thread neither starts nor ends during the fork, for a sanitizer's sake.
    std::latch started(1);
    std::latch forked(1);
    bool is_ordinary = false;
    std::thread unmapper([&, delay = random.below(600)] {
        started.count_down();
        ::usleep(delay);
        unmap_round_libc(mapped, length);
        // Another thread may have taken the addresses.
        is_ordinary =
            os::system_call(SYS_mmap, mapped, length, PROT_READ | PROT_WRITE,
                            MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0) >= 0;
        forked.wait();
    });
    started.wait();
    fork_and_check();
    forked.count_down();
    unmapper.join();

    if (is_ordinary) {
        *static_cast<char*>(mapped) = 1;
        check_in_child(ledger, static_cast<char*>(mapped));
        ledger.require(::munmap(mapped, length) == 0, "munmap");
    }
    ledger.count(Event::raw_unmap);
}

ThreadShortage::ThreadShortage() {
    ::getrlimit(RLIMIT_NPROC, &before_);
    const rlimit none{0, before_.rlim_max};
    ::setrlimit(RLIMIT_NPROC, &none);
}

void lower_descriptor_limit() {
    rlimit limit{};
    ::getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = std::min<rlim_t>(limit.rlim_cur, few_descriptors);
    ::setrlimit(RLIMIT_NOFILE, &limit);
}

std::vector<os::Descriptor> use_up_descriptors() {
    // Counted first. To go on until EMFILE could take the places that the library then frees.
    std::size_t vacant = 0;
    for (int number = 0; number < few_descriptors; ++number)
        vacant += os::system_call(SYS_fcntl, number, F_GETFD) < 0 ? 1 : 0;
    std::vector<os::Descriptor> taken;
    while (taken.size() < vacant)
        taken.emplace_back(os::system_call(SYS_eventfd2, 0, O_CLOEXEC));
    return taken;
}

} // namespace devmap::stress
