#include "tests/daemon/mapping/rig.h"

#include "common/error.h"
#include "libdevmap/os/descriptor.h"
#include "tests/support/files.h"

#include <fmt/core.h>

#include <algorithm>
#include <atomic>
#include <span>

namespace devmap::test {
namespace {

std::string make_file(const char* name, std::size_t size) {
    std::string path = scratch_path(name);
    write_file(path, std::string(os::round_up_to_page(size), '\0'));
    return path;
}

probe_panel& map_panel(const std::string& path) {
    const os::Descriptor file(::open(path.c_str(), O_RDWR));
    void* panel = ::mmap(nullptr, sizeof(probe_panel), read_write, MAP_SHARED, file.get(), 0);
    if (panel == MAP_FAILED)
        os::fail("cannot map the panel");
    return *static_cast<probe_panel*>(panel);
}

Words with_driver(Rig::Options options, const std::string& panel) {
    const std::int64_t size = pages(PROBE_PAGES);
    std::string driver = fmt::format("{}/tests/daemon/mapping/{}.so,panel={},reg={}",
                                     DEVMAP_BUILD_DIR, options.driver, panel, size);
    if (options.has_file)
        driver += ",reg=@" + make_file("file", size);
    options.arguments.insert(options.arguments.end(), {"--driver", driver});
    return options.arguments;
}

} // namespace

void script(probe_script& hook, std::initializer_list<Do> steps) {
    REQUIRE(steps.size() <= PROBE_SCRIPT_LENGTH);
    hook = {};
    std::copy(steps.begin(), steps.end(), hook.actions);
}

probe_segment segment(int first, int count, probe_memory memory, int memory_first) {
    return {pages(first), pages(count), memory, pages(memory_first)};
}

Rig::Rig(const Options& options)
    : panel_path_(make_file("panel", sizeof(probe_panel))), panel(map_panel(panel_path_)),
      daemon(with_driver(options, panel_path_)) {
    panel.segments[0] = segment(0, PROBE_PAGES, PROBE_REGISTERS);
    script(panel.on_access, {PROBE_LOAD});
}

User user_of_files() {
    Client client;
    if (client.engine() == Engine::uffd)
        client.run([] { ::setenv("DEVMAP_ENGINE", "auto", 1); });
    return User(std::move(client));
}

void Rig::switch_contexts(std::int64_t hold_ticks) {
    if (hold_ticks > 0)
        script(panel.on_map, {Do(PROBE_HOLD_TICKS, hold_ticks)});
    script(panel.on_access, {PROBE_CTXMGT});
    script(panel.on_switch, {PROBE_TAKE_OVER});
}

void Rig::split_in_three() {
    panel.segments[0] = segment(0, 2, PROBE_REGISTERS);
    panel.segments[1] = segment(2, 2, PROBE_UMEM);
    panel.segments[2] = segment(4, 2, PROBE_REGISTERS, 8);
}

void Rig::trap_accesses() {
    panel.segments[0].flags = allow_traps;
    script(panel.on_access, {PROBE_TRAP});
}

std::string Rig::traps() {
    std::string text;
    for (const probe_trap& trap : std::span(panel.traps, std::exchange(panel.trap_count, 0)))
        text += fmt::format("{}{} {:#x}+{}={:#x}", text.empty() ? "" : ", ",
                            trap.is_write ? "write" : "read", trap.offset, trap.width, trap.value);
    return text;
}

std::string Rig::unread() const {
    return {panel.trace + read_, std::atomic_ref(panel.trace_length).load() - read_};
}

std::string Rig::calls() {
    std::string text = unread();
    read_ += text.size();
    constexpr std::string_view open = "open; ";
    for (std::size_t at; (at = text.find(open)) != std::string::npos;)
        text.erase(at, open.size());
    return text.substr(0, text.rfind("; "));
}

std::string Rig::awaits(std::string_view text) {
    if (!eventually([&] { return contains(unread(), text); }))
        FAIL("the probe never traced \"" << text << "\", only \"" << unread() << '"');
    return calls();
}

bool Rig::faults(User& user, Word* word) {
    calls();
    user.read(word);
    return contains(calls(), "access");
}

std::int64_t Rig::perform(const Do& step) {
    if (!controller_)
        controller_.emplace("control");
    script(panel.on_ioctl, {step});
    REQUIRE(controller_->run(
                [fd = controller_->fd()] { return devmap_ioctl(fd, PROBE_RUN, nullptr); }) == 0);
    return panel.on_ioctl.actions[0].result;
}

Pending<std::int64_t> queue_up(Rig& rig, User& user, Word* word) {
    rig.calls();
    const Pending<std::int64_t> read = user.start_read(word);
    std::string calls = rig.awaits("access");
    rig.perform(PROBE_RETURN);
    calls += rig.calls();
    CHECK_FALSE(contains(calls, "switch"));
    return read;
}

} // namespace devmap::test
