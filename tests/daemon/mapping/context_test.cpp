// Contexts as programs see them, on a driver that saves and restores: that of `devmap stress`.
#include "tests/support/test.h"

#include "tests/support/daemon.h"
#include "tests/support/files.h"
#include "tests/support/process.h"
#include "tests/support/program.h"
#include "tests/support/shared.h"

#include <atomic>
#include <cstring>
#include <sstream>

namespace devmap::test {
namespace {

stress_census census(User& user) {
    return user.run([fd = user.fd()] {
        stress_census result{};
        REQUIRE(devmap_ioctl(fd, STRESS_CENSUS, &result) == 0);
        return result;
    });
}

using Flag = std::atomic<bool>;

struct Count {
    std::int64_t stores = 0;
    std::int64_t in_device = 0;
};

/// Adds `step` to a word until told to stop. A store that is lost or strays shows in the sum.
Pending<Count> start_counting(User& user, Word* word, std::int64_t step, const Flag* stop) {
    return user.start([=] {
        Count count;
        for (; count.stores == 0 || !*stop; ++count.stores)
            *word = *word + step;
        count.in_device = *word;
        return count;
    });
}

TEST_CASE("8 busy clients, each counting in its own context, lose no store",
          "[modes][timeout=180]") {
    const Daemon daemon({"--driver", "stress", "--check"});
    Flag* stop = make_shared_between_processes<Flag>();
    User observer("stress0");
    std::array<Program, 8> programs{Program(), Program(), Program(), Program(),
                                    Program(), Program(), Program(), Program()};
    std::vector<Pending<Count>> counts;
    counts.reserve(programs.size());
    for (Program& program : programs)
        counts.push_back(start_counting(program, program.area[0], std::ssize(counts) + 1, stop));
    CHECK(eventually([&] { return census(observer).switches >= 2000; }, 150s));
    *stop = true;

    for (std::int64_t i = 0; i < std::ssize(counts); ++i) {
        const Count count = counts[i].get();
        CHECK(count.in_device == count.stores * (i + 1));
    }
    CHECK_FALSE(contains(daemon.log(), "two contexts"));
}

TEST_CASE("with no hold, every access of many busy clients completes", "[modes]") {
    // Each page is loaded alone, so an access across two needs both at once.
    const Daemon daemon({"--driver", "stress,page_loads=1"});
    auto* unfinished = make_shared_between_processes<std::atomic<int>>();
    std::array<Program, 4> programs{Program(), Program(), Program(), Program()};
    *unfinished = programs.size();
    const int offset = GENERATE(0, -4);
    std::vector<Pending<std::int64_t>> results;
    results.reserve(programs.size());
    for (Program& program : programs) {
        results.push_back(program.start([=, place = program.area.at(1) + offset] {
            // Those who have done their share stay in the way of the rest.
            std::int64_t count = 0;
            for (; count < 50 || *unfinished > 0; ++count) {
                std::int64_t value = 0;
                std::memcpy(&value, place, sizeof value);
                if (value != count * 0x100000001)
                    throw std::runtime_error("a store was lost");
                value += 0x100000001;
                std::memcpy(place, &value, sizeof value);
                if (count == 49)
                    --*unfinished;
                ::usleep(1);
            }
            return count;
        }));
    }
    std::int64_t accesses = 0;
    for (const Pending<std::int64_t>& result : results)
        accesses += 2 * result.get();
    // Luck alone also completes accesses in the end, but wastes most of its switches.
    CHECK(census(programs[0]).switches <= static_cast<std::uint64_t>(2 * accesses));
}

TEST_CASE("two threads with two contexts both make progress and lose nothing", "[modes]") {
    const Daemon daemon({"--driver", GENERATE("stress", "stress,hold_us=1000")});
    Flag* stop = make_shared_between_processes<Flag>();
    User observer("stress0");
    Program first;
    User second = first.thread();
    const Area other = first.map(0, 1, MAP_PRIVATE);
    const auto ones = start_counting(first, first.area[0], 1, stop);
    const auto sevens = start_counting(second, other[0], 7, stop);
    CHECK(eventually([&] { return census(observer).switches >= 200; }));
    *stop = true;
    CHECK(ones.get().in_device == ones.get().stores);
    CHECK(sevens.get().in_device == sevens.get().stores * 7);
}

TEST_CASE("a stopped owner finds its context as it left it", "[uffd]") {
    const Daemon daemon({"--driver", "stress"});
    Flag* stop = make_shared_between_processes<Flag>();
    Program owner;
    Program other;
    const auto count = start_counting(owner, owner.area[0], 3, stop);
    for (int round = 0; round < 10; ++round) {
        const std::uint64_t switches = census(other).switches;
        REQUIRE(eventually([&] { return census(other).switches % 2 == 1; }));
        owner.stop();
        CHECK(other.read(other.area[0]) == round);
        other.write(other.area[0], round + 1);
        CHECK(census(other).switches > switches);
        owner.resume();
    }
    *stop = true;
    CHECK(count.get().in_device == count.get().stores * 3);
}

TEST_CASE("a child starts from its parent's live context, and then diverges", "[modes]") {
    const Daemon daemon({"--driver", "stress"});
    Program parent;
    const Area area = parent.area;
    parent.write(area[0], 5);
    parent.write(area[3], 6);
    User child = parent.fork();
    parent.write(area[0], 7);
    CHECK(child.read(area[0]) == 5);
    CHECK(child.read(area[3]) == 6);
    child.write(area[3], 8);
    CHECK(parent.read(area[0]) == 7);
    CHECK(parent.read(area[3]) == 6);
    CHECK(child.read(area[3]) == 8);
}

TEST_CASE("shared mappings have one context, apart from the private ones", "[modes]") {
    const Daemon daemon({"--driver", "stress"});
    Program first("stress0", MAP_SHARED);
    Program second("stress0", MAP_SHARED);
    Program loner;
    User child = first.fork();
    first.write(first.area[0], 5);
    CHECK(loner.read(loner.area[0]) == 0);
    loner.write(loner.area[0], 6);
    CHECK(second.read(second.area[0]) == 5);
    child.write(first.area[0], 7);
    CHECK(first.read(first.area[0]) == 7);
}

TEST_CASE("a context survives a cut at its head, middle or tail", "[modes]") {
    const Daemon daemon({"--driver", "stress"});
    Program program;
    Program rival;
    for (int page = 0; page < STRESS_CONTEXT_PAGES; ++page)
        program.write(program.area[page], 10 + page);
    const int hole = GENERATE(0, 1, STRESS_CONTEXT_PAGES - 1);
    program.unmap(program.area, hole, 1);
    User child = program.fork();
    CHECK(census(rival).private_contexts == 3);

    for (int page = 0; page < STRESS_CONTEXT_PAGES; ++page) {
        rival.write(rival.area[page], 99);
        if (page != hole) {
            CHECK(program.read(program.area[page]) == 10 + page);
            CHECK(child.read(program.area[page]) == 10 + page);
        }
    }
}

TEST_CASE("a hold on one instance of a driver delays nobody on another", "[modes]") {
    const Daemon daemon(
        {"--driver", "stress,hold_us=600000000", "--driver", "stress,hold_us=600000000"});
    Program first("stress0");
    Program second("stress1");
    first.write(first.area[0], 5);
    CHECK(second.read(second.area[0]) == 0);
}

TEST_CASE("a killed owner or waiter leaves no handle, descriptor or hold behind", "[modes]") {
    Daemon daemon({"--driver", "stress,hold_us=600000000"});
    User observer("stress0");
    const auto use_device = [&] {
        const Area area = observer.map(0, 1, MAP_PRIVATE);
        CHECK(observer.read(area[0]) == 0);
        observer.unmap(area, 0, 1);
    };
    use_device();
    const std::size_t descriptors = count_descriptors(daemon.pid());

    Program owner;
    Program waiter;
    owner.write(owner.area[0], 5);
    waiter.start_read(waiter.area[0]);
    REQUIRE(eventually([&] { return daemon.total("pending_faults") == 1; }));
    const bool owner_first = GENERATE(true, false);
    (owner_first ? owner : waiter).kill();
    (owner_first ? waiter : owner).kill();

    use_device();
    CHECK(eventually([&] { return census(observer).handles == 0; }));
    CHECK(census(observer).private_contexts == 0);
    CHECK(eventually([&] { return daemon.total("clients") == 1; }));
    CHECK(eventually([&] { return daemon.total("handles") == 0; }));
    CHECK(eventually([&] { return count_descriptors(daemon.pid()) <= descriptors; }));
}

TEST_CASE("in a crowd, where owners are asked to leave, a stopped one holds up no one", "[uffd]") {
    const Daemon daemon({"--driver", "stress", "--check"});
    Flag* stop = make_shared_between_processes<Flag>();
    std::array<Program, 40> idle;
    for (Program& program : idle)
        program.write(program.area[1], program.pid());
    idle.back().stop();
    const long before = daemon.total("switches");
    std::array<Program, 2> busy;
    const auto ones = start_counting(busy[0], busy[0].area[0], 1, stop);
    const auto threes = start_counting(busy[1], busy[1].area[0], 3, stop);
    CHECK(eventually([&] { return daemon.total("switches") > before + 50; }));

    idle.back().resume();
    for (Program& program : idle)
        CHECK(program.read(program.area[1]) == program.pid());
    CHECK(idle.front().fork().read(idle.front().area[1]) == idle.front().pid());
    *stop = true;
    CHECK(ones.get().in_device == ones.get().stores);
    CHECK(threes.get().in_device == threes.get().stores * 3);
}

} // namespace
} // namespace devmap::test
