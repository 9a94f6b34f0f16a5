#include "daemon/core/histogram.h"
#include "libdevmap/os/descriptor.h"
#include "tests/tools/observed.h"
#include "tools/devmap/observe/activity.h"
#include "tools/devmap/observe/text.h"

#include <fmt/core.h>

#include <sys/ioctl.h>
#include <termios.h>

namespace devmap::test {
namespace {

using namespace tools::observe;

/// A second in which `clients` clients made `switches` switches of 40 us in all.
Snapshot busy_second(std::uint64_t clients, int switches, const char* driver = "fbsim") {
    Snapshot second{.uptime = 1s};
    second.devices.push_back({.name = "card0",
                              .driver = driver,
                              .counts = {.switches = static_cast<std::uint64_t>(switches),
                                         .time_switching = switches * 40us}});
    for (std::uint64_t id = 0; id < clients; ++id)
        second.clients.push_back(
            {.id = id, .counts = {.switches = 1}, .mappings = {{.device = "card0"}}});
    return second;
}

std::string advice_for(const Snapshot& activity) {
    return advise_on_thrashing(activity, activity.devices.at(0));
}

/// A pseudo-terminal with `devmap top` on it.
class Terminal {
public:
    Terminal(unsigned short columns, unsigned short rows)
        : ours_(open_terminal()), theirs_(::open(::ptsname(ours_.get()), O_RDWR | O_NOCTTY)) {
        resize(columns, rows);
        top.emplace(devmap_tool({"top", "--interval", "0.05"}), Words{"TERM=xterm", "NO_COLOR=1"},
                    [this] {
                        ::setsid();
                        ::ioctl(theirs_.get(), TIOCSCTTY, 0);
                        ::dup2(theirs_.get(), STDIN_FILENO);
                        ::dup2(theirs_.get(), STDOUT_FILENO);
                    });
    }

    void resize(unsigned short columns, unsigned short rows) {
        const winsize size{rows, columns};
        REQUIRE(::ioctl(ours_.get(), TIOCSWINSZ, &size) == 0);
    }
    void type(std::string_view keys) {
        REQUIRE(::write(ours_.get(), keys.data(), keys.size()) > 0);
    }

    /// Waits for `text`, and returns all that came before it since the last call.
    std::string await(std::string_view text) {
        const bool has_come = eventually([&] {
            std::array<char, 4096> buffer{};
            for (long size = 0; (size = ::read(ours_.get(), buffer.data(), buffer.size())) > 0;)
                unread_.append(buffer.data(), static_cast<std::size_t>(size));
            return contains(unread_, text);
        });
        CAPTURE(text, unread_);
        REQUIRE(has_come);
        std::string before = unread_.substr(0, unread_.find(text));
        unread_.erase(0, before.size() + text.size());
        return before;
    }

    /// The next whole frame must fit the screen, and hold nothing but text.
    void check_frame(std::size_t columns, std::size_t rows) {
        await("\033[H\033[K");
        for (std::size_t row = 1; row <= rows; ++row) {
            const std::string line = await(row < rows ? "\r\n\033[K" : "\033[H");
            CAPTURE(line);
            CHECK(line.size() <= columns);
            CHECK(is_plain_text(line));
        }
    }

    bool echoes() const {
        termios mode{};
        return ::tcgetattr(theirs_.get(), &mode) == 0 && (mode.c_lflag & ECHO) != 0;
    }

private:
    static os::Descriptor open_terminal() {
        os::Descriptor terminal(::posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC));
        if (!terminal || ::unlockpt(terminal.get()) != 0)
            skip("there are no pseudo-terminals here");
        return terminal;
    }

    os::Descriptor ours_;
    os::Descriptor theirs_;
    std::string unread_;

public:
    std::optional<Command> top;
};

TEST_CASE("A histogram's bucket ends within an eighth above what it holds") {
    for (std::int64_t value = 0; value < 4'000'000'000'000; value += 1 + value / 23) {
        core::Histogram histogram;
        histogram.add(std::chrono::nanoseconds(value));
        std::vector<std::int64_t> limits;
        histogram.for_each([&](auto limit, std::uint64_t) { limits.push_back(limit.count()); });
        CAPTURE(value, limits);
        REQUIRE((limits.size() == 1 && limits[0] > value && limits[0] <= value + value / 8 + 1));
    }
    core::Histogram extremes;
    extremes.add(Duration::min());
    extremes.add(Duration::max());
    int buckets = 0;
    extremes.for_each([&](auto, std::uint64_t) { ++buckets; });
    CHECK(buckets == 2);
}

TEST_CASE("Figures keep three digits, also where they round up") {
    CHECK(format_time(999ns) == "999ns");
    CHECK(format_time(61'340ns) == "61.3us");
    CHECK(format_time(99'960ns) == "100us");
    CHECK(format_time(999'600ns) == "1.00ms");
    CHECK(format_time(182s) == "3m02s");
    CHECK(format_time(51h) == "2d03h");
    CHECK(format_rate(0.5) == "0.5");
    CHECK(format_rate(999.7) == "1.00k");
    CHECK(format_rate(1'234'567) == "1.23M");
}

TEST_CASE("Activity is what came between two snapshots") {
    Snapshot before = busy_second(1, 100);
    before.devices[0].latencies = {{1s, 100}};
    Snapshot after = busy_second(2, 200);
    after.uptime = 3s;
    after.devices[0].latencies = {{10us, 50}, {20us, 49}, {5ms, 1}, {1s, 100}};

    const Snapshot activity = activity_between(before, after);
    CHECK(activity.uptime == 2s);
    CHECK(activity.devices[0].counts.switches == 100);
    CHECK(activity.clients[0].counts.switches == 0);
    CHECK(activity.clients[1].counts.switches == 1);
    const Latencies& latencies = activity.devices[0].latencies;
    CHECK(format_percentile(latencies, 0.5) == "10.0us");
    CHECK(format_percentile(latencies, 0.99) == "20.0us");
    CHECK(format_percentile(latencies, 1) == "5.00ms");
    CHECK(format_percentile(activity_between(after, after).devices[0].latencies, 0.5) == "-");

    after.pid = before.pid + 1;
    CHECK(activity_between(before, after).devices[0].counts.switches == 200);
}

TEST_CASE("Thrashing gets a hold that follows from the cost of a switch") {
    CHECK(
        advice_for(busy_second(4, 15'000)) ==
        "card0 is thrashing: switches of 40.0us take 60% of its time. A hold of 1.00ms would make "
        "that 4%, and each of the 4 clients would wait about 3.12ms for its turn. Add "
        "hold_us=1000 to devmapd's --driver fbsim.");
    CHECK(contains(advice_for(busy_second(2, 15'000, "mine")),
                   "devmap_set_ctx_timeout_usec(dhp, 1000)"));
    CHECK(hold_to_end_thrashing(60us) == 2ms);
    CHECK(hold_to_end_thrashing(2ms) == 50ms);
    CHECK(advice_for(busy_second(4, 1000)).empty());
    CHECK(advice_for(busy_second(0, 0)).empty());
}

TEST_CASE("No hold is advised where one would not help") {
    CHECK(contains(advice_for(busy_second(1, 15'000)), "would not help"));
    Snapshot held = busy_second(4, 15'000);
    held.devices[0].hold = 5ms;
    CHECK(contains(advice_for(held), "would not help"));
}

TEST_CASE("Off a terminal, top prints plain frames with each client's share", "[modes]") {
    const Daemon daemon(device_with_hold("0"));
    Rival idle(named("bystander"));
    Rival owner(named("tenant"));
    idle.touch();
    owner.touch();
    REQUIRE(eventually([] { return contains(output_of({"status"}), " idle "); }));
    const std::string text = squeezed(output_of({"top", "--interval", "0.2"}));
    CAPTURE(text);
    CHECK(is_plain_text(text));
    CHECK(contains(text, fmt::format("generic0 {} 0 0 0% 0 - - - - 0 0\n", owner.pid())));
    CHECK(contains(text, fmt::format(" {} tenant owner ", owner.pid())));
    CHECK(text.ends_with(
        fmt::format(" {} bystander idle 0% 0% 0 0 {} 0 1\n", idle.pid(), name_of(idle.engine()))));

    const std::string two = output_of({"top", "--interval", "0.05", "--count", "2"});
    CHECK(std::count(two.begin(), two.end(), '\n') ==
          2 * std::count(text.begin(), text.end(), '\n') + 1);
}

TEST_CASE("Top fits its terminal, whatever its size and the clients' names") {
    const Daemon daemon(device_with_hold("0"));
    std::vector<Rival> rivals;
    rivals.reserve(6);
    for (int i = 0; i < 6; ++i)
        rivals.emplace_back(named(hostile_name));
    Terminal terminal(80, 10);
    terminal.await("(1-3 of 6)");
    terminal.check_frame(80, 10);
    terminal.type("\033[B");
    terminal.await("(2-4 of 6)");
    terminal.type("  s");
    terminal.await("(by wait)   arrows scroll (4-6 of 6)");

    terminal.resize(20, 3);
    terminal.await("q quit   s sort (by~");
    terminal.check_frame(20, 3);
    terminal.resize(120, 30);
    terminal.await("MAPPINGS");
    terminal.check_frame(120, 30);
}

TEST_CASE("Top gives the terminal back however it ends") {
    Daemon daemon(device_with_hold("0"));
    Terminal terminal(80, 24);
    terminal.await("q quit");
    CHECK_FALSE(terminal.echoes());
    const std::string end = GENERATE("q", "\003", "the daemon's");
    if (end.size() == 1)
        terminal.type(end);
    else
        daemon.stop();
    terminal.await("\033[?25h\033[?1049l");
    CHECK(terminal.top->wait().exit_code == (end.size() == 1 ? 0 : 1));
    CHECK(terminal.echoes());
}

} // namespace
} // namespace devmap::test
