// Faults that go through the mailbox, whose answers travel apart from evictions.
#include "tests/daemon/mapping/rig.h"

#include "libdevmap/wire/mailbox.h"
#include "tests/support/files.h"
#include "tests/support/shared.h"

#include <csetjmp>
#include <span>
#include <thread>

#include <sys/time.h>

namespace devmap::test {
namespace {

struct Detour {
    std::atomic<bool> has_begun{false};
    std::atomic<bool> may_end{false};
};
Detour* detour = nullptr;

TEST_CASE("a grant that an eviction has overtaken opens no page", "[mprotect][container]") {
    Rig rig;
    rig.switch_contexts(for_ever);
    detour = make_shared_between_processes<Detour>();
    User holder;
    holder.read(holder.map(0, 1)[0]);
    script(rig.panel.on_map, {});
    User slow;
    User quick;
    const Area slows = slow.map(0, 1);
    const Area quicks = quick.map(0, 1);

    // The thread asks, and is in a signal handler by the time that it is answered.
    slow.run([] {
        std::signal(SIGUSR1, [](int) {
            detour->has_begun = true;
            while (!detour->may_end)
                ::usleep(1000);
        });
    });
    const auto read = slow.start_read(slows[0]);
    rig.awaits("access B");
    ::kill(slow.pid(), SIGUSR1);
    REQUIRE(eventually([] { return detour->has_begun.load(); }));
    holder.exit();
    rig.awaits("switch B");
    quick.read(quicks[0]);
    rig.calls();

    detour->may_end = true;
    read.get();
    CHECK(rig.calls() == "access B 0+1 read; switch B 0+1 read");
}

TEST_CASE("a thread may jump out of more waits than the mailbox has slots", "[mprotect]") {
    Rig rig;
    rig.switch_contexts(for_ever);
    User holder;
    holder.read(holder.map(0, 1)[0]);
    User jumper;
    const Area area = jumper.map(0, 1);
    for (std::size_t done = 0; done < wire::Mailbox::slot_count + 500; done += 500) {
        jumper.run([word = area[0]] {
            static sigjmp_buf out;
            std::signal(SIGALRM, [](int) { siglongjmp(out, 1); });
            static int jumps;
            for (jumps = 0; jumps < 500; ++jumps) {
                const itimerval soon{.it_value = {.tv_usec = 300}};
                if (sigsetjmp(out, 1) == 0 && ::setitimer(ITIMER_REAL, &soon, nullptr) == 0)
                    *word = 1;
            }
        });
    }
    holder.exit();
    CHECK(jumper.read(area[0]) == mark(PROBE_REGISTERS, 0));
}

TEST_CASE("waiters and the daemon are not run at all during a hold", "[modes]") {
    Rig rig;
    rig.switch_contexts(for_ever);
    std::array<User, 3> users;
    users[0].read(users[0].map(0, 1)[0]);
    for (User& waiter : std::span(users).subspan(1))
        waiter.start_read(waiter.map(0, 1)[0]);
    rig.awaits("access C");
    const auto time_run = [&] {
        std::string all;
        for (const pid_t pid : {rig.daemon.pid(), users[1].pid(), users[2].pid()})
            all += read_file("/proc/" + std::to_string(pid) + "/schedstat");
        return all;
    };
    CHECK(eventually([&] {
        const std::string before = time_run();
        std::this_thread::sleep_for(200ms);
        return time_run() == before;
    }));
}

} // namespace
} // namespace devmap::test
