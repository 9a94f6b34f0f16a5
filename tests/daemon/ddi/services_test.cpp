#include "tests/daemon/ddi/rig.h"
#include "tests/support/client.h"
#include "tests/support/files.h"

#include <devmap/client.h>

#include <algorithm>
#include <csignal>
#include <cstring>

#include <sys/prctl.h>
#include <unistd.h>

using namespace devmap::test;

namespace {

std::size_t page_size() {
    return static_cast<std::size_t>(::getpagesize());
}

/// A page that can be read and written, and after it one with `protection`.
char* two_pages(int protection) {
    auto* pages = static_cast<char*>(::mmap(nullptr, 2 * page_size(), PROT_READ | PROT_WRITE,
                                            MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    REQUIRE(::mprotect(pages + page_size(), page_size(), protection) == 0);
    return pages;
}

trial_caller describe_caller(int flags) {
    trial_caller caller{};
    CHECK(run_trial(devmap_open("trial0", flags), "describe_the_caller", &caller) == 0);
    return caller;
}

std::string compact_status(const Daemon& daemon) {
    std::string status = daemon.status();
    std::erase_if(status, [](char character) { return character == ' ' || character == '\n'; });
    return status;
}

} // namespace

TRIAL_CASE("a mutex goes to its waiters in order")
TRIAL_CASE("the holder may destroy a mutex")
TRIAL_CASE("polling lets other driver code run")
TRIAL_CASE("readers share an rwlock until a writer waits")
TRIAL_CASE("an rwlock is upgraded and downgraded")
TRIAL_CASE("cv_signal wakes one and cv_broadcast all")
TRIAL_CASE("timed waits tell a time out from a wake up")
TRIAL_CASE("a semaphore counts")
TRIAL_CASE("time outs run in order unless cancelled")
TRIAL_CASE("untimeout waits for a running time out")
TRIAL_CASE("fifty thousand time outs can be pending")
TRIAL_CASE("a periodic call repeats until deleted")
TRIAL_CASE("a task queue of one thread keeps its order")
TRIAL_CASE("a tick is a millisecond")
TRIAL_CASE("kmem gives zeroes or null as asked")
TRIAL_CASE("whole pages of kmem start on a page")
TRIAL_CASE("a cache constructs and aligns its objects")
TRIAL_CASE("soft state keeps an item for each number")
TRIAL_CASE("an id space gives each number once")
TRIAL_CASE("a bitmap spans words")
TRIAL_CASE("strings and numbers convert")
TRIAL_CASE("a list keeps its order")
TRIAL_CASE("uiomove crosses the parts of a request")
TRIAL_CASE("a driver makes typed properties for each minor")
TRIAL_CASE("a device knows its driver")
TRIAL_CASE("power changes only in the direction asked")
TRIAL_CASE("old style power components start at their normal level")
TRIAL_CASE("registers are swapped as the attributes say")
TRIAL_CASE("repeated accesses step or stay")
TRIAL_CASE("register sets have bounds")
TRIAL_CASE("interrupts merge until their handler starts")
TRIAL_CASE("a disabled interrupt waits to be enabled")
TRIAL_CASE("soft interrupts run after their trigger returns")
TRIAL_CASE("a model steps unless idle or paused")

TEST_CASE("an option reads as whatever the driver asks for") {
    const Daemon daemon(
        with_trial(",number=-12,size=64K,mask=0xffffffff,big=8GiB,list=1:0x20:3,text=a:bc,flag="));
    CHECK(run_trial("read_options") == 0);
}

TEST_CASE("a register set that is missing is named when the driver asks for it") {
    const Daemon daemon(with_trial());
    CHECK(run_trial("register_sets_have_bounds") == 0);
    CHECK(contains(daemon.log(), "there is no register set 2; each reg=SIZE gives one"));
}

TEST_CASE("an ioctl gets its argument and gives its result") {
    const Daemon daemon(with_trial());
    const int fd = devmap_open("trial0", O_RDONLY);
    CHECK(devmap_ioctl(fd, TRIAL_ECHO, reinterpret_cast<void*>(1234)) == 1234);
    CHECK(devmap_ioctl(fd, _IO('t', 99), nullptr) == -1);
    CHECK(errno == ENOTTY);
}

TEST_CASE("copies of any size reach a caller that cannot be traced") {
    const Daemon daemon(with_trial());
    REQUIRE(::prctl(PR_SET_DUMPABLE, 0) == 0);
    for (const std::size_t size : {1, 4097, 5 * 1024 * 1024 + 3}) {
        std::string bytes(size + 1, 'a');
        CHECK(run_trial("increment_each_byte", bytes.data(), size) == 0);
        CHECK(bytes.find_first_not_of('b') == size);
    }
    ::prctl(PR_SET_DUMPABLE, 1);
}

TEST_CASE("a copy fails at memory that the caller cannot use") {
    const Daemon daemon(with_trial());
    CHECK(run_trial("increment_each_byte", nullptr, 1) == EFAULT);
    CHECK(run_trial("increment_each_byte", two_pages(PROT_NONE), page_size() + 1) == EFAULT);
    CHECK(run_trial("increment_each_byte", two_pages(PROT_READ), page_size() + 1) == EROFS);
}

TEST_CASE("a single word is fetched and stored") {
    const Daemon daemon(with_trial());
    std::uint16_t words[] = {300, 7};
    CHECK(run_trial("double_a_word", words) == 0);
    CHECK(words[0] == 600);
    CHECK(words[1] == 7);
    CHECK(run_trial("double_a_word", nullptr) == EFAULT);
}

TEST_CASE("copyinstr stops at the terminator, the limit or a bad page") {
    const Daemon daemon(with_trial());
    char* word = two_pages(PROT_NONE) + page_size() - 6;
    std::memcpy(word, "hello", 6);
    CHECK(run_trial("read_the_word_hello", word) == 0);
    word[5] = '!';
    CHECK(run_trial("read_the_word_hello", word) == EFAULT);
    CHECK(run_trial("read_the_word_hello", std::string(20, 'x').data()) == ENAMETOOLONG);
}

TEST_CASE("a driver learns who calls it, and how the node is open") {
    const Daemon daemon(with_trial());
    const trial_caller caller = describe_caller(O_RDONLY | O_NONBLOCK);
    CHECK(caller.pid == ::getpid());
    CHECK(caller.group == ::getpgrp());
    CHECK(caller.uid == ::geteuid());
    CHECK(caller.gid == ::getegid());
    CHECK(caller.privilege == (::geteuid() == 0 ? 0 : EPERM));
    CHECK((caller.is_readable && !caller.is_writable && caller.is_nonblocking));

    const trial_caller again = describe_caller(O_WRONLY);
    CHECK((!again.is_readable && again.is_writable && !again.is_nonblocking));
    CHECK(again.address_space == caller.address_space);

    Client other;
    const trial_caller stranger = other.run([] { return describe_caller(O_RDWR); });
    CHECK(stranger.pid == other.pid());
    CHECK(stranger.address_space != caller.address_space);
}

TEST_CASE("a signal or a death ends every interruptible sleep of the call") {
    const bool is_fatal = GENERATE(false, true);
    Daemon daemon(with_trial());
    Client sleeper;
    auto result = sleeper.start([] {
        struct sigaction action{};
        action.sa_handler = [](int) {};
        ::sigaction(SIGUSR1, &action, nullptr);
        return run_trial("sleep_until_signalled");
    });
    REQUIRE(daemon.logs("asleep"));
    if (is_fatal) {
        sleeper.kill();
    } else {
        // One that comes before the client has begun to wait is handled and gone.
        CHECK(eventually([&] { return ::kill(sleeper.pid(), SIGUSR1) == 0 && result.is_done(); }));
        CHECK(result.get() == EINTR);
    }
    CHECK(daemon.logs("interrupted"));
    CHECK_FALSE(contains(daemon.log(), "expected"));
}

TEST_CASE("proc_signal reaches a process until it has gone") {
    const Daemon daemon(with_trial());
    Client target;
    CHECK(target.run([] { return run_trial("remember_the_caller"); }) == 0);
    CHECK(run_trial("signal_the_remembered") == 0);
    CHECK(target.wait() == 128 + SIGUSR1);

    CHECK(in_client([] { run_trial("remember_the_caller"); }) == 0);
    CHECK(run_trial("signal_the_remembered") == ESRCH);
}

TEST_CASE("messages reach the log in whole lines, under the driver's name") {
    const Daemon daemon(with_trial());
    CHECK(run_trial("say_things") == 0);
    const std::string log = daemon.log();
    CHECK(contains(log, "info: trial: one line in 2 parts\n"));
    CHECK(contains(log, "info: trial: and ab  |xy|q|%\n"));
    CHECK(contains(log, "info: trial: ID      KEY\n"));
    CHECK(contains(log, "warning: trial: status 5<READY,DONE>, 10\n"));
    CHECK(contains(log, "trial: at 0x12, 10000000000, 7, <null>\n"));
    CHECK(contains(log, "trial: \\x1b[2J with no newline\n"));
    CHECK_FALSE(contains(log, "never shown"));
}

TEST_CASE("the status has a device's installed kstats, freshly updated") {
    const Daemon daemon(with_trial());
    CHECK(run_trial("install_counters") == 0);
    const std::string status = compact_status(daemon);
    for (const char* part :
         {R"("readings":1)", R"("debt":-5)", R"("mood":"fine")", R"("spurious":3)"})
        CHECK(contains(status, part));
    CHECK_FALSE(contains(status, "not_installed"));
    CHECK(contains(compact_status(daemon), R"("readings":2)"));
    CHECK(run_trial("delete_counters") == 0);
    CHECK_FALSE(contains(compact_status(daemon), "readings"));
}

TEST_CASE("the status counts a device's kmem") {
    const Daemon daemon(with_trial());
    CHECK(run_trial("keep_1234_bytes") == 0);
    CHECK(contains(compact_status(daemon), R"("kmem_bytes":1234)"));
    CHECK(run_trial("free_1234_bytes") == 0);
    CHECK(contains(compact_status(daemon), R"("kmem_bytes":0)"));
}

TEST_CASE("an allocation that cannot be met waits, and others are served") {
    Daemon daemon(with_trial());
    Client greedy;
    greedy.start([] { return run_trial("allocate_too_much"); });
    REQUIRE(daemon.logs("ioctl of trial0 waits in kmem_alloc for"));
    CHECK(run_trial("a_device_knows_its_driver") == 0);
    daemon.end_with(SIGKILL);
}

TEST_CASE("a model's store to a page survives a move of that page", "[uffd]") {
    for (int round = 0; round < 8; ++round) {
        const Daemon daemon({"--driver", driver("capture")});
        const int status = in_client([] {
            const int fd = devmap_open("capture", O_RDWR);
            std::array<volatile int*, 2> mappings{};
            for (auto& mapping : mappings)
                mapping = static_cast<int*>(
                    devmap_mmap(nullptr, 1, PROT_READ | PROT_WRITE, MAP_PRIVATE, fd, 0));
            for (int i = 0; i < 1000; ++i)
                *mappings.at(i % 2) = i;
            CHECK(devmap_ioctl(fd, 0, nullptr) == 0);
        });
        CHECK(status == 0);
    }
}

TEST_CASE("O_NONBLOCK reaches the driver as it is now, on any copy of the descriptor") {
    const Daemon daemon(with_trial());
    const int fd = devmap_open("trial0", O_RDWR);
    const auto is_nonblocking = [fd] {
        trial_caller caller{};
        CHECK(run_trial(fd, "describe_the_caller", &caller) == 0);
        return caller.is_nonblocking != 0;
    };
    CHECK_FALSE(is_nonblocking());
    CHECK(in_client([fd] { ::fcntl(fd, F_SETFL, O_NONBLOCK); }) == 0);
    CHECK(is_nonblocking());
    int off = 0;
    ::ioctl(::dup(fd), FIONBIO, &off);
    CHECK_FALSE(is_nonblocking());
}

TEST_CASE("a client that stalls a copy under a driver's mutex does not keep others from it") {
    Daemon daemon(with_trial());
    Client stalling;
    stalling.start([] {
        char byte = 0;
        return run_trial("copy_under_a_mutex", &byte, 1);
    });
    REQUIRE(daemon.logs("the mutex is held"));
    stalling.stop();
    CHECK(run_trial("copy_under_a_mutex") == 0);
    CHECK(contains(daemon.log(), "does not answer a copy"));
}
