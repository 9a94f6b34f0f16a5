// Processes take turns at an accelerator, and each keeps its own results and interrupts.
#include "tests/drivers/uio.h"

#include <nlohmann/json.hpp>

namespace devmap::test {
namespace {

using enum UioUser::Register;

/// With direct=1 a model's page is loaded as hardware's is.
Words sharing_hls(const std::string& more = "") {
    const std::string direct = GENERATE("0", "1");
    UNSCOPED_INFO("direct=" << direct);
    return uio(hls_block + (",protocol=hls,direct=" + direct) + more);
}

int signal_of_start(UioUser& user) {
    return user.run([word = user.at(control)] {
        return fault_of([word] { *word = UioUser::start_bit; }).signal;
    });
}

TEST_CASE("a result, its flags and its interrupt wait for their owner while others run jobs",
          "[modes]") {
    const Daemon daemon(sharing_hls());
    UioUser owner;
    UioUser other(O_RDWR | O_NONBLOCK);
    owner.enable_interrupts();
    owner.start_job(10, 2000);
    CHECK(other.get(control) == UioUser::idle_bit);
    CHECK(other.run_job(20) == 61);
    CHECK(other.run_job(30) == 91);
    CHECK(other.wait_for_interrupt() == -EAGAIN);
    CHECK(other.get(status) == 0);

    CHECK(owner.wait_for_interrupt() == 1);
    CHECK(owner.get(a) == 10);
    CHECK(owner.get(result) == 31);
    // Each of these clears as it is read, at any of its addresses.
    CHECK(owner.get(0x40 + control) == (UioUser::done_bit | UioUser::idle_bit));
    CHECK(owner.get(control) == UioUser::idle_bit);
    for (const int flag : {valid, status}) {
        CHECK(owner.get(flag) == 1);
        CHECK(owner.get(flag) == 0);
    }
}

TEST_CASE("a process has one context over all its opens and mappings, for as long as it lives",
          "[modes]") {
    const Daemon daemon(sharing_hls());
    UioUser user;
    CHECK(user.run_job(4) == 13);
    const auto open_afresh = [] {
        const int node = ::devmap_open("uio0", O_RDWR);
        void* page = ::devmap_mmap(nullptr, 1, read_write, MAP_SHARED, node, 0);
        ::close(node);
        return Area{static_cast<char*>(page)};
    };
    const Area first = std::exchange(user.area, user.run(open_afresh));
    CHECK(user.get(result) == 13);
    user.unmap(first, 0, 1);
    user.unmap(user.area, 0, 1);
    user.run([node = user.fd()] { ::close(node); });
    CHECK(UioUser().run_job(5) == 16);
    user.area = user.run(open_afresh);
    CHECK(user.get(a) == 4);
    CHECK(user.get(result) == 13);
}

TEST_CASE("a child gets a copy, with the end of a job that was running, and its own interrupts",
          "[modes]") {
    const Daemon daemon(sharing_hls());
    UioUser parent;
    parent.enable_interrupts();
    parent.start_job(10, 20'000);
    UioUser child = parent.fork();
    for (UioUser* each : {&parent, &child}) {
        CHECK(each->wait_for_interrupt() == 1);
        CHECK(each->get(status) == 1);
        CHECK(each->sees(UioUser::done_bit));
        CHECK(each->get(result) == 31);
        each->unmask();
    }
    CHECK(child.run_job(20) == 61);
    // They share one descriptor.
    CHECK(parent.poll(20) == 0);
    CHECK(child.poll(10'000) == POLLIN);
    CHECK(parent.get(a) == 10);
    CHECK(parent.run_job(30) == 91);
    CHECK(child.wait_for_interrupt() == 2);
    CHECK(parent.wait_for_interrupt() == 2);
    CHECK(child.get(result) == 61);
}

TEST_CASE("a process that is killed in mid-job leaves nothing to the next", "[modes]") {
    const Daemon daemon(sharing_hls(",wait_ms=600000"));
    const std::uint32_t again = GENERATE(0U, UioUser::restart_bit);
    UioUser victim;
    victim.enable_interrupts();
    victim.start_job(10, 30'000);
    victim.set(control, again);
    victim.kill();

    UioUser next(O_RDWR | O_NONBLOCK);
    CHECK(
        eventually([&] { return nlohmann::json::parse(daemon.status())["clients"].size() == 1; }));
    CHECK(next.get(control) == UioUser::idle_bit);
    for (const int offset : {global_enable, enables, status, result, valid, a, b})
        CHECK(next.get(offset) == 0);
    next.enable_interrupts();
    next.start_job(20, 200'000);
    CHECK(next.get(result) != 31);
    CHECK(next.poll(10'000) == POLLIN);
    CHECK(next.wait_for_interrupt() == 1);
    CHECK(next.get(result) == 61);
}

TEST_CASE("a job that does not end fails its own process, and the log tells the others why") {
    Daemon daemon(sharing_hls(",wait_ms=50"));
    UioUser stuck;
    UioUser other;
    stuck.enable_interrupts();
    stuck.start_job(1, 600'000'000);
    const auto waiting = stuck.start_wait();
    other.set(a, 5);
    CHECK(signal_of_start(other) == SIGBUS);
    CHECK(waiting.get() == -EIO);
    CHECK(stuck.poll(0) == POLLERR);
    CHECK(stuck.read_signal(stuck.area[0]) == SIGBUS);
    CHECK(other.get(a) == 5);

    const std::string pid = std::to_string(stuck.pid());
    CHECK(daemon.logs("the job of pid " + pid + " has not ended after wait_ms=50"));
    CHECK(daemon.logs("pid " + std::to_string(other.pid()) + " cannot start a job"));
    CHECK(contains(run({DEVMAP_BUILD_DIR "/tools/devmap", "status"}).out,
                   "has been busy for pid " + pid));
}

TEST_CASE("a job that restarts for ever is stopped, and the others go on") {
    Daemon daemon(sharing_hls(",wait_ms=100"));
    UioUser greedy;
    UioUser other;
    greedy.set(UioUser::time, 100);
    greedy.set(control, UioUser::start_bit | UioUser::restart_bit);
    CHECK(other.run_job(2) == 7);
    CHECK(greedy.read_signal(greedy.area[0]) == SIGBUS);
    CHECK(daemon.logs("has ended, and the device is free"));
}

TEST_CASE("accesses of any width are answered, and memcpy's two stores start one job", "[modes]") {
    const Daemon daemon(uio(hls_block + std::string(",protocol=hls")));
    UioUser user;
    user.run([base = user.area.base] {
        *reinterpret_cast<volatile std::uint64_t*>(base + a) = 0x500000100;
        *reinterpret_cast<volatile std::uint8_t*>(base + a) = 0x23;
        *reinterpret_cast<volatile std::uint16_t*>(base + b + 2) = 1;
        auto* start = reinterpret_cast<volatile std::uint32_t*>(base + control);
        // As glibc's memcpy has it for four bytes.
#ifdef __x86_64__
        asm volatile("movl %1, (%0); movl %1, (%0)"
                     :
                     : "r"(start), "r"(UioUser::start_bit)
                     : "memory");
#else
        asm volatile("str %w1, [%0]; str %w1, [%0]"
                     :
                     : "r"(start), "r"(UioUser::start_bit)
                     : "memory");
#endif
    });
    CHECK(user.sees(UioUser::idle_bit));
    CHECK(user.get(a + 4) == 5);
    CHECK(user.get(result) == 3 * 0x123 + 0x10000);
    CHECK(user.get(jobs) == 1);
}

TEST_CASE("status and top show each client's jobs and device time") {
    const Daemon daemon(uio(hls_block + std::string(",protocol=hls")));
    UioUser slow;
    UioUser quick;
    slow.start_job(1, 30'000);
    for (std::uint32_t value = 0; value < 7; ++value)
        CHECK(quick.run_job(value) == 3 * value + 1);
    const auto json = nlohmann::json::parse(daemon.status());
    CHECK(json["devices"][0]["jobs"] == 8);
    CHECK(json["devices"][0]["job"].is_null());
    CHECK(json["clients"][0]["jobs"] == 1);
    CHECK(json["clients"][0]["time_busy_ns"] >= 30'000'000);
    CHECK(json["clients"][1]["jobs"] == 7);
    const std::string tool = DEVMAP_BUILD_DIR "/tools/devmap";
    const std::string shown = run({tool, "status"}).out;
    CHECK(contains(shown, "jobs      8, which kept it busy for"));
    CHECK(contains(shown, "JOBS"));
    CHECK(contains(run({tool, "top", "--interval", "0.05"}).out, "JOB/s  BUSY"));
}

} // namespace
} // namespace devmap::test
