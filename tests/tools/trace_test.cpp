#include "libdevmap/wire/trace_ring.h"
#include "tests/support/files.h"
#include "tests/support/process.h"
#include "tests/tools/observed.h"
#include "tools/devmap/shared/inspector.h"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <list>
#include <sstream>

namespace devmap::test {
namespace {

using Json = nlohmann::json;

/// A `devmap trace` that has begun.
class Trace : public Command {
public:
    explicit Trace(Words options = {}) : Command(command_line(std::move(options))) {
        REQUIRE(prints("tracing devmapd"));
    }

    Finished end() {
        // The daemon answers only after all that came before.
        tools::Inspector().status();
        signal(SIGINT);
        Finished finished = wait();
        CHECK(finished.exit_code == 0);
        return finished;
    }

private:
    static Words command_line(Words options) {
        options.insert(options.begin(), "trace");
        return devmap_tool(options);
    }
};

/// "name event" for each line, less the waits, which depend on timing.
std::string outline(const std::string& lines) {
    std::string result;
    std::istringstream stream(lines);
    for (std::string time, pid, name, device, event, rest;
         stream >> time >> pid >> name >> device >> event && std::getline(stream, rest);) {
        if (event != "wait")
            result += fmt::format("{}{} {}", result.empty() ? "" : ", ", name, event);
    }
    return result;
}

std::vector<Json> events_called(const Json& file, const std::string& name, pid_t pid) {
    std::vector<Json> found;
    for (const Json& event : file.at("traceEvents")) {
        if (event.at("name") == name && event.at("pid") == pid)
            found.push_back(event);
    }
    return found;
}

long nanoseconds(const Json& microseconds) {
    return std::lround(microseconds.get<double>() * 1000);
}

/// Viewers need this of the slices in a row.
bool slices_nest(const Json& file) {
    std::vector<std::array<long, 3>> slices;
    for (const Json& event : file.at("traceEvents")) {
        if (event.at("ph") == "X")
            slices.push_back({event.at("tid"), nanoseconds(event.at("ts")),
                              nanoseconds(event.at("ts")) + nanoseconds(event.at("dur"))});
    }
    for (const auto& [row, start, end] : slices) {
        for (const auto& [other_row, other_start, other_end] : slices) {
            if (row == other_row && start < other_start && other_start < end && end < other_end)
                return false;
        }
    }
    return true;
}

/// Each makes one event.
void make_ioctls(Rival& rival, std::uint64_t count) {
    for (std::uint64_t done = 0; done < count; done += 1024) {
        rival.run([fd = rival.fd(), batch = std::min<std::uint64_t>(1024, count - done)] {
            for (std::uint64_t i = 0; i < batch; ++i)
                devmap_ioctl(fd, 0x7e57, nullptr);
        });
    }
}

TEST_CASE("A trace has a line for each event of a known scenario", "[modes]") {
    const Daemon daemon(device_with_hold("1"));
    Trace trace;
    Rival a(named("a"));
    Rival b(named("b"));
    a.touch();
    a.touch();
    b.read(b.area[0]);
    const Finished finished = trace.end();

    CHECK(outline(finished.out) == "a connect, a open, a devmap, a map, a segmap, "
                                   "b connect, b open, b devmap, b map, b segmap, "
                                   "a load, a contextmgt, a hold, a access, "
                                   "a unload, b load, b contextmgt, a own, b hold, b access");
    const std::string text = squeezed(finished.out);
    CHECK(contains(text, fmt::format(" {} a generic0 hold 0 hold_ns=1000\n", a.pid())));
    CHECK(contains(text,
                   fmt::format("handle=1 offset=0x0 length={:#x} rw=write result=0", pages(1))));
    CHECK(
        contains(text, fmt::format("handle=2 offset=0x0 length={:#x} rw=read result=0", pages(1))));
    CHECK(contains(finished.err, " events, 0 dropped"));
}

TEST_CASE("A trace follows a forked child and a parent that are gone before it looks", "[modes]") {
    const Daemon daemon(device_with_hold("0"));
    Rival parent(named("parent"));
    Trace trace;
    trace.signal(SIGSTOP);
    REQUIRE(eventually([&] { return is_stopped(trace.pid()); }));
    User child = parent.fork();
    child.write(parent.area[0], 1);
    child.exit();
    REQUIRE(eventually([&] { return daemon.total("clients") == 1; }));
    parent.exit();
    REQUIRE(eventually([&] { return daemon.total("clients") + daemon.total("opens") == 0; }));
    trace.signal(SIGCONT);

    const std::string text = squeezed(trace.end().out);
    CAPTURE(text);
    CHECK(contains(text, fmt::format(" {} parent generic0 dup ", parent.pid())));
    CHECK(contains(text, " new_handle=2 result=0\n"));
    for (const char* event : {"- connect", "generic0 access", "- disconnect", "generic0 unmap"})
        CHECK(contains(text, fmt::format(" {} parent {} ", child.pid(), event)));
    CHECK(contains(text, " parent generic0 close "));
}

TEST_CASE("A trace has reads, writes and ioctls with their results") {
    const Daemon daemon(device_with_hold("0"));
    Rival rival;
    Trace trace;
    make_ioctls(rival, 1);
    CHECK(contains(trace.end().out, " command=0x7e57 result="));

    const Daemon card({"--driver", "fbsim,width=64,height=48,memory_mib=1"});
    Trace transfers;
    for (const char* direction : {"if=/dev/fb0 of=/dev/null", "if=/dev/zero of=/dev/fb0"})
        output_of(
            {"run", "--", "sh", "-c", fmt::format("dd {} bs=48 count=2 status=none", direction)});
    const Finished finished = transfers.end();
    CHECK(contains(outline(finished.out), "dd open, dd read, dd read"));
    CHECK(contains(outline(finished.out), "dd open, dd write, dd write"));
    CHECK(contains(finished.out, " offset=0x30 length=0x30 moved=48 result=0\n"));
}

TEST_CASE("A trace file has a track for each client, with slices that nest", "[modes]") {
    const Daemon daemon(device_with_hold("1"));
    Rival first(named("first"));
    Rival second(named(hostile_name));
    const std::string path = scratch_path(".json");
    Trace trace({"--output", path});
    for (Rival* rival : {&first, &second, &first, &second, &first})
        rival->touch();
    CHECK(trace.end().out.empty());

    CHECK(is_plain_text(read_file(path)));
    const Json file = Json::parse(read_file(path));
    for (const char* name : {"access", "contextmgt", "load", "hold", "own"}) {
        CAPTURE(name);
        CHECK(events_called(file, name, first.pid()).size() == 3);
        CHECK(events_called(file, name, second.pid()).size() == 2);
    }
    CHECK(events_called(file, "unload", first.pid()).size() == 2);
    const Json access = events_called(file, "access", second.pid()).at(0);
    CHECK(access.at("tid") == second.pid());
    CHECK(access.at("args") == Json{{"device", "generic0"},
                                    {"handle", 2},
                                    {"offset", 0},
                                    {"length", pages(1)},
                                    {"rw", "write"},
                                    {"result", 0}});
    CHECK(events_called(file, "process_name", first.pid()).at(0).at("args").at("name") == "first");
    CHECK(events_called(file, "process_name", second.pid()).at(0).at("args").at("name") ==
          "\033[2J\n\"\\ {}\x7f\uFFFD");
    CHECK(file.at("otherData").at("dropped") == 0);
    CHECK(slices_nest(file));
}

TEST_CASE("In a trace file, a hold ends when its holder does") {
    const Daemon daemon(device_with_hold("60000000"));
    Rival owner;
    Rival waiter;
    const std::string path = scratch_path(".json");
    Trace trace({"--output", path});
    owner.touch();
    const auto read = waiter.start_read(waiter.area[0]);
    REQUIRE(eventually([&] { return daemon.total("waits") == 1; }));
    owner.exit();
    read.get();
    trace.end();

    const Json file = Json::parse(read_file(path));
    const Json hold = events_called(file, "hold", owner.pid()).at(0);
    CHECK(hold.at("args").at("hold_ns") == 60'000'000'000);
    CHECK(hold.at("dur") == events_called(file, "own", owner.pid()).at(0).at("dur"));
    CHECK(events_called(file, "wait", waiter.pid()).size() == 1);
    CHECK(slices_nest(file));
}

TEST_CASE("A process's name is one plain word in a trace's lines") {
    const Daemon daemon(device_with_hold("0"));
    Trace trace;
    const User user(named(hostile_name), "dev");
    const std::string text = trace.end().out;
    CHECK(is_plain_text(text));
    CHECK(outline(text).ends_with(R"(, \x1b[2J\x0a"\x5c\x20{}\x7f\xc3 open)"));
}

TEST_CASE("A reader that is stopped holds nothing up, and learns how much it missed",
          "[timeout=240]") {
    const Daemon daemon(device_with_hold("0"));
    Rival rival;
    Trace stopped;
    stopped.signal(SIGSTOP);
    REQUIRE(eventually([&] { return is_stopped(stopped.pid()); }));
    // The client's introduction takes one place.
    constexpr std::uint64_t room = wire::TraceRing::capacity - 1;
    make_ioctls(rival, room + 100);
    stopped.signal(SIGCONT);
    REQUIRE(stopped.prints("# dropped 100 events\n"));
    make_ioctls(rival, 1);

    const Finished finished = stopped.end();
    CHECK(contains(finished.err, fmt::format("{} events, 100 dropped", room + 1)));
    CHECK(outline(finished.out.substr(finished.out.find("events\n") + 7)).ends_with(" ioctl"));
}

TEST_CASE("A reader that spoils its ring loses only its own events") {
    const Daemon daemon(device_with_hold("0"));
    Rival rival(named("rival"));
    tools::Inspector inspector;
    const os::Descriptor file = inspector.ask(wire::trace_topic);
    CHECK(::ftruncate(file.get(), 0) != 0);
    void* memory = ::mmap(nullptr, sizeof(wire::TraceRing), read_write, MAP_SHARED, file.get(), 0);
    REQUIRE(memory != MAP_FAILED);
    std::memset(memory, 0x7f, sizeof(wire::TraceRing));

    Trace trace;
    make_ioctls(rival, 2);
    CHECK(outline(trace.end().out) == "rival ioctl, rival ioctl");
    CHECK(static_cast<wire::TraceRing*>(memory)->dropped == 2);
}

TEST_CASE("Traces are limited in number, and each one's ring goes with it") {
    const Daemon daemon(device_with_hold("0"));
    const auto memory_areas = [&] {
        const std::string maps = read_file(fmt::format("/proc/{}/maps", daemon.pid()));
        long count = 0;
        for (std::size_t at = 0; (at = maps.find("memfd:", at)) != std::string::npos; ++at)
            ++count;
        return count;
    };
    const long before = memory_areas();
    std::list<tools::Inspector> inspectors(8);
    for (tools::Inspector& inspector : inspectors)
        inspector.ask(wire::trace_topic);
    CHECK(memory_areas() >= before + 8);

    const std::string path = scratch_path(".json");
    write_file(path, "an earlier trace");
    const Finished refused = run(devmap_tool({"trace", "--output", path}));
    CHECK(refused.exit_code == 1);
    CHECK(contains(refused.err, "as many traces running as it allows"));
    CHECK(read_file(path) == "an earlier trace");

    inspectors.clear();
    CHECK(eventually([&] { return memory_areas() == before; }));
    CHECK(run(devmap_tool({"trace", "--seconds", "0.01", "--output", path})).exit_code == 0);
    CHECK(Json::parse(read_file(path)).at("traceEvents").empty());
}

TEST_CASE("A trace file is complete when the daemon is killed") {
    Daemon daemon(device_with_hold("0"));
    const std::string path = scratch_path(".json");
    Trace trace({"--output", path});
    Rival rival;
    rival.touch();
    daemon.end_with(SIGKILL);
    CHECK(contains(trace.wait().err, "the daemon has gone"));
    CHECK(events_called(Json::parse(read_file(path)), "access", rival.pid()).size() == 1);
}

TEST_CASE("A trace that cannot be written fails, and says why") {
    const Daemon daemon(device_with_hold("0"));
    const std::string path = GENERATE("/dev/full", "/dev/fd/no such folder/x.json");
    const Finished finished = run(devmap_tool({"trace", "--output", path}));
    CHECK(finished.exit_code == 1);
    CHECK(contains(finished.err, "cannot write " + path + ": No "));
}

} // namespace
} // namespace devmap::test
