#include "tests/support/files.h"
#include "tests/support/process.h"
#include "tests/tools/observed.h"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

namespace devmap::test {
namespace {

using Json = nlohmann::json;

Json status() {
    return Json::parse(output_of({"status", "--json"}));
}

/// "faults switches failures".
std::string counts_of(const Json& object) {
    return fmt::format("{} {} {}", object.at("faults").dump(), object.at("switches").dump(),
                       object.at("failures").dump());
}

void collect_keys(const Json& value, Words& keys) {
    for (const auto& item : value.items()) {
        if (value.is_object())
            keys.push_back(item.key());
        if (item.value().is_structured() && item.key() != "kstats")
            collect_keys(item.value(), keys);
    }
}

TEST_CASE("Status has the counts of a known scenario", "[modes]") {
    const Daemon daemon(device_with_hold("0"));
    Rival first(named("first"));
    Rival second(named("second"));
    for (Rival* rival : {&first, &first, &second, &first, &second, &second, &first})
        rival->touch();

    const Json now = status();
    CHECK(now.at("pid") == daemon.pid());
    CHECK(counts_of(now.at("totals")) == "5 5 0");
    const Json& device = now.at("devices").at(0);
    CHECK(counts_of(device) == "5 5 0");
    CHECK(device.at("nodes").at(0).at("name") == "dev");
    CHECK(device.at("owner") == first.pid());
    CHECK(device.at("queue").empty());
    CHECK(device.at("switch").is_null());
    long timed = 0;
    for (const Json& bucket : device.at("latency"))
        timed += bucket.at("count").get<long>();
    CHECK(timed == 5);

    const Json& clients = now.at("clients");
    REQUIRE(clients.size() == 2);
    CHECK(counts_of(clients[0]) == "3 3 0");
    CHECK(counts_of(clients[1]) == "2 2 0");
    CHECK(clients[0].at("mappings") == Json::array({{{"device", "generic0"},
                                                     {"node", "dev"},
                                                     {"offset", 0},
                                                     {"length", pages(1)},
                                                     {"private", true},
                                                     {"engine", name_of(first.engine())},
                                                     {"handles", 1}}}));
    for (const char* time : {"time_held_ns", "time_switching_ns"}) {
        CHECK(clients[1].at(time) > 0);
        CHECK(device.at(time) == clients[0].at(time).get<long>() + clients[1].at(time).get<long>());
    }

    REQUIRE(eventually([] { return contains(output_of({"status"}), " idle "); }));
    const std::string text = squeezed(output_of({"status"}));
    CAPTURE(text);
    CHECK(contains(text, fmt::format("owner {} (first)", first.pid())));
    CHECK(contains(text, "faults 5, switches 5"));
    CHECK(contains(text,
                   fmt::format("{} second {} idle 2 2 0", second.pid(), name_of(second.engine()))));
    CHECK(contains(text, fmt::format("{} dev 0x0 {:#x} private", first.pid(), pages(1))));

    first.exit();
    REQUIRE(eventually([&] { return daemon.total("clients") == 1; }));
    CHECK(counts_of(status().at("totals")) == "5 5 0");
}

TEST_CASE("Status shows who waits for a hold, in order", "[modes]") {
    const Daemon daemon(device_with_hold("60000000"));
    Rival owner;
    Rival late(named("late"));
    Rival early(named("early"));
    owner.touch();
    early.start_read(early.area[0]);
    REQUIRE(eventually([&] { return daemon.total("waits") == 1; }));
    late.start_read(late.area[0]);
    REQUIRE(eventually([&] { return daemon.total("waits") == 2; }));

    const Json now = status();
    const Json& device = now.at("devices").at(0);
    CHECK(device.at("queue") == Json{early.pid(), late.pid()});
    CHECK(device.at("held") == true);
    CHECK(device.at("hold_ns") == 60'000'000'000);
    CHECK(device.at("hold_left_ns") > 0);
    CHECK(device.at("hold_left_ns") < device.at("hold_ns"));
    CHECK(now.at("clients").at(0).at("state") == "owner");
    CHECK(now.at("clients").at(1).at("state") == "waiting");

    const std::string text = squeezed(output_of({"status"}));
    CHECK(contains(text, fmt::format("queue {} (early), {} (late)", early.pid(), late.pid())));
    CHECK(contains(text, "the owner's hold has "));
}

TEST_CASE("Status and top show a switch that a stopped owner holds up", "[mprotect]") {
    const Daemon daemon(device_with_hold("0"));
    Rival owner;
    Rival newcomer;
    owner.touch();
    owner.stop();
    const auto read = newcomer.start_read(newcomer.area[0]);
    REQUIRE(eventually([&] { return daemon.total("faults") == 2; }));
    REQUIRE(eventually([] { return contains(output_of({"top"}), "generic0 is stuck"); }));

    const Json now = status();
    CHECK(now.at("devices").at(0).at("switch").at("pid") == newcomer.pid());
    CHECK(now.at("clients").at(1).at("state") == "switching");
    CHECK(contains(output_of({"status"}), fmt::format("switching to pid {}", newcomer.pid())));
    owner.resume();
    read.get();
}

TEST_CASE("Status answers while a driver sleeps with the lock of its kstat") {
    const Daemon daemon({"--driver", DEVMAP_BUILD_DIR "/tests/tools/jam.so"});
    const auto kstats = [] { return status().at("devices").at(0).at("kstats"); };
    User sleeper("jam");
    User waker("jam");
    const auto jam = sleeper.start([fd = sleeper.fd()] { return devmap_ioctl(fd, 1, nullptr); });
    REQUIRE(eventually([&] { return kstats().is_null(); }));
    waker.run([fd = waker.fd()] { devmap_ioctl(fd, 1, nullptr); });
    CHECK(jam.get() == 0);
    CHECK(kstats().contains("locked"));
}

TEST_CASE("A process's name stays text in the status") {
    const Daemon daemon(device_with_hold("0"));
    Rival rival(named(hostile_name));
    rival.touch();
    const std::string text = output_of({"status"});
    CHECK(is_plain_text(text));
    CHECK(contains(text, R"(\x1b[2J\x0a"\x5c {}\x7f)"));
    CHECK(is_plain_text(output_of({"status", "--json"})));
    CHECK(status().at("clients").at(0).at("name") == "\033[2J\n\"\\ {}\x7f\uFFFD");
}

TEST_CASE("The manual has every key of the status") {
    const Daemon daemon(device_with_hold("0"));
    Rival rival;
    rival.touch();
    Words keys;
    collect_keys(status(), keys);
    REQUIRE(keys.size() > 50);
    const std::string manual = read_file(DEVMAP_SOURCE_DIR "/docs/observing.md");
    for (const std::string& key : keys) {
        CAPTURE(key);
        CHECK(contains(manual, '`' + key + '`'));
    }
}

TEST_CASE("With no daemon, the tools say how to get one") {
    const std::string socket = scratch_path("socket");
    const std::string tool = GENERATE("status", "top", "trace");
    const Finished finished = run(devmap_tool({tool, "--socket", socket}));
    CHECK(finished.exit_code == 1);
    CHECK(finished.out.empty());
    CHECK(contains(finished.err, "no daemon is listening on " + socket + "; start devmapd"));
}

TEST_CASE("Status gives up on a daemon that is stopped") {
    const Daemon daemon(device_with_hold("0"));
    ::kill(daemon.pid(), SIGSTOP);
    REQUIRE(eventually([&] { return is_stopped(daemon.pid()); }));
    const Finished finished = run(devmap_tool({"status"}));
    ::kill(daemon.pid(), SIGCONT);
    CHECK(finished.exit_code == 1);
    CHECK(contains(finished.err, "has not answered"));
}

} // namespace
} // namespace devmap::test
