// A program's own use of signals. The mprotect engine borrows SIGSEGV, and must not let it show.
#include "tests/daemon/mapping/rig.h"

#include <csetjmp>

#include <alloca.h>

namespace devmap::test {
namespace {

sigjmp_buf escape;
Word* volatile handler_target = nullptr;
volatile std::int64_t handler_saw = 0;

void escape_plainly(int) {
    ::siglongjmp(escape, 1);
}

void escape_with_address(int, siginfo_t* info, void*) {
    handler_target = static_cast<Word*>(info->si_addr);
    ::siglongjmp(escape, 1);
}

void read_target(int) {
    handler_saw = *handler_target;
}

void install(int signal, void (*handler)(int), int flags = 0, bool blocks_all = false) {
    struct sigaction action{};
    action.sa_handler = handler;
    action.sa_flags = flags;
    if (blocks_all)
        ::sigfillset(&action.sa_mask);
    ::sigaction(signal, &action, nullptr);
}

void install_with_sigaction() {
    struct sigaction action{};
    action.sa_sigaction = escape_with_address;
    action.sa_flags = SA_SIGINFO;
    ::sigaction(SIGSEGV, &action, nullptr);
}

void install_with_signal() {
    std::signal(SIGSEGV, escape_plainly);
}

sigset_t all_signals() {
    sigset_t all;
    ::sigfillset(&all);
    return all;
}

Word* forbidden_page() {
    return static_cast<Word*>(
        ::mmap(nullptr, pages(1), PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
}

bool reaches_handler(Word* word) {
    if (sigsetjmp(escape, 1) != 0)
        return true;
    *word = 1;
    return false;
}

TEST_CASE("a refusal that its thread no longer waits for is not taken for another mapping's",
          "[mprotect]") {
    Rig rig;
    script(rig.panel.on_access,
           {Do(PROBE_SLEEP).first_time(), PROBE_LOAD, Do(PROBE_RETURN, EIO).first_time()});
    User user;
    const Area left = user.map(0, 1);
    const Area same_offset = user.map(0, 1);
    const Area other = user.map(1, 1);
    const auto reading = user.start([=] {
        install(SIGUSR1, escape_plainly);
        return sigsetjmp(escape, 1) == 0 ? *left[0] : -1;
    });
    rig.awaits("sleep");
    ::kill(user.pid(), SIGUSR1);
    CHECK(reading.get() == -1);
    rig.perform(Do(PROBE_WAKE));
    // Orders are carried out in turn, so the refusal has arrived once this access is over.
    CHECK(user.run([=] { return fault_of_read(other[0]).signal; }) == 0);
    CHECK(user.run([=] { return fault_of_read(same_offset[0]).signal; }) == 0);
}

TEST_CASE("a fault keeps errno", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 1);
    CHECK(user.run([=] {
        volatile int& error = errno;
        error = EDOM;
        *area[0] = 5;
        return +error;
    }) == EDOM);
}

TEST_CASE("a signal handler can use the device, even with every signal blocked", "[modes]") {
    Rig rig;
    Client client;
    const bool before_mapping = GENERATE(true, false);
    const auto prepare = [] { install(SIGUSR1, read_target, 0, true); };
    if (before_mapping)
        client.run(prepare);
    User user(std::move(client));
    const Area area = user.map(3, 1);
    if (!before_mapping)
        user.run(prepare);
    CHECK(user.run([=] {
        handler_target = area[0];
        std::raise(SIGUSR1);
        return handler_saw;
    }) == mark(PROBE_REGISTERS, 3));
}

TEST_CASE("a handler can use the device while its thread waits in a fault or an ioctl", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 2);
    user.run([=] {
        handler_target = area[1];
        install(SIGUSR1, read_target);
    });
    std::optional<Pending<void>> interrupted;
    SECTION("a fault") {
        script(rig.panel.on_access, {Do(PROBE_SLEEP).first_time(), PROBE_LOAD});
        interrupted = user.start([=] { *area[0] = 5; });
    }
    SECTION("an ioctl") {
        script(rig.panel.on_ioctl, {PROBE_SLEEP});
        interrupted = user.start([fd = user.fd()] { devmap_ioctl(fd, PROBE_RUN, nullptr); });
    }
    rig.awaits("sleep");
    ::tgkill(user.pid(), user.pid(), SIGUSR1);
    rig.perform(PROBE_WAKE);
    interrupted->get();
    CHECK(user.run([] { return handler_saw; }) == mark(PROBE_REGISTERS, 1));
}

TEST_CASE("a thread that blocks every signal can use the device", "[modes]") {
    Rig rig;
    Client client;
    const auto block = GENERATE(&::pthread_sigmask, &::sigprocmask);
    client.run([=] {
        const sigset_t all = all_signals();
        block(SIG_SETMASK, &all, nullptr);
    });
    User user(std::move(client));
    const Area area = user.map(0, 2);
    CHECK(user.read(area[0]) == mark(PROBE_REGISTERS, 0));
    CHECK(user.thread().read(area[1]) == mark(PROBE_REGISTERS, 1));
    CHECK(rig.perform(Do(PROBE_UNLOAD).on('A').whole()) == 0);
    CHECK(rig.faults(user, area[0]));
}

TEST_CASE("a handler that runs during sigsuspend can use the device", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(3, 1);
    CHECK(user.run([=] {
        handler_target = area[0];
        install(SIGUSR1, read_target);
        sigset_t mask = all_signals();
        ::sigprocmask(SIG_SETMASK, &mask, nullptr);
        std::raise(SIGUSR1);
        ::sigdelset(&mask, SIGUSR1);
        ::sigsuspend(&mask);
        return handler_saw;
    }) == mark(PROBE_REGISTERS, 3));
}

TEST_CASE("the library's thread takes none of the program's signals", "[modes]") {
    Rig rig;
    User user;
    user.read(user.map(0, 1)[0]);
    CHECK(user.run([] {
        const sigset_t all = all_signals();
        ::sigprocmask(SIG_SETMASK, &all, nullptr);
        ::kill(::getpid(), SIGTERM);
        return ::sigwaitinfo(&all, nullptr);
    }) == SIGTERM);
}

TEST_CASE("the program's SIGSEGV handler gets its own faults and no others", "[modes]") {
    Rig rig;
    const auto set_handler = GENERATE(&install_with_sigaction, &install_with_signal);
    const bool before_mapping = GENERATE(true, false);
    Client client;
    if (before_mapping)
        client.run(set_handler);
    User user(std::move(client));
    const Area area = user.map(0, 2);
    if (!before_mapping)
        user.run(set_handler);

    user.run([=] {
        Word* forbidden = forbidden_page();
        CHECK_FALSE(reaches_handler(area[0]));
        CHECK(reaches_handler(forbidden));
        CHECK((set_handler == install_with_signal || handler_target == forbidden));
        CHECK_FALSE(reaches_handler(area[1]));
    });
}

TEST_CASE("a program reads back the SIGSEGV action that it set", "[modes]") {
    Rig rig;
    User user;
    user.read(user.map(0, 1)[0]);
    user.run([] {
        CHECK((std::signal(SIGSEGV, escape_plainly) == SIG_DFL));
        install_with_sigaction();
        struct sigaction current{};
        ::sigaction(SIGSEGV, nullptr, &current);
        CHECK((current.sa_sigaction == escape_with_address));
        CHECK((current.sa_flags & SA_SIGINFO) != 0);
    });
}

TEST_CASE("the program's SIGSEGV handler can itself use the device", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(3, 1);
    CHECK(user.run([=] {
        handler_target = area[0];
        install(SIGSEGV, [](int signal) {
            read_target(signal);
            escape_plainly(signal);
        });
        return reaches_handler(forbidden_page()) ? handler_saw : -1;
    }) == mark(PROBE_REGISTERS, 3));
}

TEST_CASE("a real crash still crashes", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 2);
    user.read(area[0]);
    SECTION("by default") {}
    SECTION("if SIGSEGV is ignored") {
        user.run([] { std::signal(SIGSEGV, SIG_IGN); });
    }
    SECTION("after a handler that runs only once") {
        user.run([] { install(SIGSEGV, [](int) {}, static_cast<int>(SA_RESETHAND)); });
    }
    CHECK(user.read(area[1]) == mark(PROBE_REGISTERS, 1));
    user.start([] { *forbidden_page() = 1; });
    CHECK(user.wait() == 128 + SIGSEGV);
}

TEST_CASE("a SIGSEGV that is sent, and is no fault, still kills", "[modes]") {
    Rig rig;
    User user;
    user.read(user.map(0, 1)[0]);
    ::kill(user.pid(), SIGSEGV);
    CHECK(user.wait() == 128 + SIGSEGV);
}

TEST_CASE("a stack overflow reaches the program's handler on its alternate stack", "[modes]") {
    Rig rig;
    User user;
    const Area area = user.map(0, 2);
    user.read(area[0]);
    user.start([=] {
        static std::array<char, 1 << 17> room;
        const stack_t alternate{.ss_sp = room.data(), .ss_size = room.size()};
        ::sigaltstack(&alternate, nullptr);
        install(SIGSEGV, [](int) { ::_exit(42); }, SA_ONSTACK);
        *area[1] = 5;
        for (;;)
            *static_cast<volatile char*>(alloca(1024)) = 1;
    });
    CHECK(user.wait() == 42);
    CHECK(rig.perform(Do(PROBE_PEEK).range(1, 1)) == 5);
}

TEST_CASE("a child of vfork does not change its parent's SIGSEGV handler", "[modes]") {
    Rig rig;
    User user;
    user.map(0, 1);
    user.run([] {
        install_with_signal();
        if (::vfork() == 0) { // NOLINT(bugprone-unsafe-functions)
            std::signal(SIGSEGV, SIG_DFL);
            ::_exit(0);
        }
        CHECK(std::signal(SIGSEGV, SIG_DFL) == escape_plainly);
    });
}

TEST_CASE("a program can jump out of any number of sleeping calls", "[uffd]") {
    Rig rig;
    script(rig.panel.on_ioctl, {Do(PROBE_SLEEP)});
    User user;
    user.run([] { install(SIGUSR1, escape_plainly); });
    // More than the library has channels.
    for (int i = 0; i < 270; ++i) {
        const auto call = user.start([fd = user.fd()] {
            return sigsetjmp(escape, 1) == 0 ? devmap_ioctl(fd, PROBE_RUN, nullptr) : 1;
        });
        rig.awaits("sleep");
        ::kill(user.pid(), SIGUSR1);
        REQUIRE(call.get() == 1);
    }
    user.sync();
}

} // namespace
} // namespace devmap::test
