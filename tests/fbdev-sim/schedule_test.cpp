// When the card works and for whom: preemption, sleep and stalls.
#include "tests/fbdev-sim/small_card.h"
#include "tests/support/files.h"
#include "tests/support/test.h"

#include <thread>

#include <sched.h>

namespace devmap::test {
namespace {

using namespace small_card;

TEST_CASE("The card finishes a context's commands although it has gone on to another", "[modes]") {
    const Daemon daemon(card_with(",hold_us=0"));
    Client first, second;
    fbsim* next = second.run([] { return map_registers(); });
    fbsim* card = new_context(first, 0x123456);
    first.run([=] { queue_long_work(card); });
    CHECK(second.run([=] { return std::uint32_t{next->context.head}; }) == 0);
    CHECK(eventually([&] { return second.run([=] { return next->status.busy == 0; }); }));
    CHECK(second.run([] { return screen_is(0x123456); }));
}

TEST_CASE("A command that is switched away from again and again is drawn exactly once", "[modes]") {
    const Daemon daemon(card_with(",hold_us=0"));
    Client painter, rival;
    fbsim* other = new_context(rival, 1);
    fbsim* card = new_context(painter, 0x654321);
    painter.run([=] {
        for (int i = 0; i < 15; ++i)
            queue_long_work(card);
    });
    while (painter.run([=] { return fbsim_backlog(card); }) != 0)
        REQUIRE(foreground(rival, other) == 1);
    CHECK(rival.run([] { return screen_is(0x654321); }));
}

TEST_CASE("Minutes of queued work hold up no one else, even after their client has gone",
          "[modes]") {
    Daemon daemon({"--driver", "fbsim,width=16384,height=2048"});
    Client victim;
    fbsim* own = new_context(victim, 9);
    for (const int type : {MAP_PRIVATE, MAP_SHARED}) {
        Client hog;
        fbsim* card = new_context(hog, 5, type);
        hog.run([=] {
            fbsim_set_rop(card, FBSIM_ROP_XOR);
            for (int i = 0; i < 1100; ++i)
                fbsim_copy(card, 0, 1, 16384, 2046, 0, 2);
        });
        for (const bool has_gone : {false, true}) {
            if (has_gone)
                hog.kill();
            // The count of finished commands shows that the hog's are still under way.
            CHECK(victim.run([=] {
                fbsim_fill(own, 0, 0, 8, 1);
                fbsim_finish(own);
                const int node = open_card();
                fb_var_screeninfo mode = get_mode(node);
                return ioctl_error(node, FBIOPUT_VSCREENINFO, &mode) == 0 && map_pixels()[7] == 9 &&
                       own->status.commands < 1000;
            }));
            CHECK(Client().run(
                [] { return map_registers(MAP_SHARED)->context.state.origin_x == 0; }));
        }
    }
    CHECK_FALSE(contains(daemon.stop(), "warning"));
}

/// The state of each thread, and how often it has left a processor.
std::string activity(pid_t process) {
    std::string all;
    const std::string tasks = fmt::format("/proc/{}/task/", process);
    for (const std::string& task : list_directory(tasks)) {
        const std::string status = read_file(tasks + task + "/status");
        all += status.substr(status.find("voluntary_ctxt_switches"));
        all += status.substr(status.find("State:"), 8);
    }
    return all;
}

bool falls_asleep(const Daemon& daemon) {
    return eventually([&] {
        const std::string before = activity(daemon.pid());
        std::this_thread::sleep_for(30ms);
        return activity(daemon.pid()) == before && !contains(before, "State:\tR");
    });
}

TEST_CASE("An idle card uses no processor, and a store wakes it without a switch", "[modes]") {
    const Daemon daemon(card_with());
    Client client;
    fbsim* card = new_context(client, 0);
    for (std::uint32_t colour = 1; colour <= 2; ++colour) {
        REQUIRE(falls_asleep(daemon));
        const std::uint64_t wakeups = statistic("wakeups");
        // Nothing but the store to the head can be what starts the card.
        client.run([=] {
            fbsim_set_foreground(card, colour);
            fbsim_fill(card, 0, 0, width, height);
        });
        CHECK(eventually([&] { return client.run([=] { return screen_is(colour); }); }));
        CHECK(statistic("wakeups") > wakeups);
    }
    CHECK(statistic("switches") == 0);
}

TEST_CASE("A command that comes as the card goes to sleep is not lost", "[modes]") {
    const Daemon daemon(card_with());
    Client client;
    fbsim* card = new_context(client, 0);
    const bool all_drawn = client.run([=] {
        const volatile std::uint32_t* pixel = map_pixels();
        // The card goes to sleep some 10 ms after its last command.
        for (std::uint32_t colour = 1; colour <= 30; ++colour) {
            std::this_thread::sleep_for(9ms + colour * 100us);
            fbsim_set_foreground(card, colour);
            fbsim_fill(card, 0, 0, 1, 1);
            if (!eventually([=] { return *pixel == colour; }))
                return false;
        }
        return true;
    });
    CHECK(all_drawn);
}

TEST_CASE("A client that shares one processor with the card sleeps while it waits", "[modes]") {
    cpu_set_t one{};
    CPU_SET(::sched_getcpu(), &one);
    REQUIRE(::sched_setaffinity(0, sizeof one, &one) == 0);
    const Daemon daemon(card_with());
    Client client;
    fbsim* card = new_context(client, 8);
    const bool all_drawn = client.run([=] {
        for (std::uint32_t i = 0; i < 2 * FBSIM_QUEUE_WORDS; ++i)
            fbsim_fill(card, 0, 0, 8, 8);
        for (std::uint32_t fence = 1; fence <= 3; ++fence) {
            queue_long_work(card);
            fbsim_fence(card, fence);
            if (fbsim_wait_fence(card, fence) != 0)
                return false;
        }
        return map_pixels()[0] == 0 && map_pixels()[8] == 8;
    });
    CHECK(all_drawn);
    CHECK(statistic("stalls") > 0);
}

} // namespace
} // namespace devmap::test
