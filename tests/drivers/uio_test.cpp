// The uio driver as a UIO device, and what it makes of its properties.
#include "tests/drivers/uio.h"

#include "tests/support/files.h"

#include <pthread.h>
#include <sys/prctl.h>

namespace devmap::test {
namespace {

TEST_CASE("a UIO node counts interrupts, and masks each until it is written to", "[modes]") {
    const std::string properties =
        GENERATE("", ",direct=0", ",protocol=hls", ",protocol=hls,direct=1");
    CAPTURE(properties);
    const Daemon daemon(uio("reg=model:muladd" + properties));
    UioUser user(O_RDWR | O_NONBLOCK);
    user.enable_interrupts();
    CHECK(user.start_wait(8).get() == -EINVAL);
    CHECK(user.start_wait(2).get() == -EINVAL);
    for (long count = 1; count <= 3; ++count) {
        CHECK(user.unmask() == 0);
        CHECK(user.wait_for_interrupt() == -EAGAIN);
        CHECK(user.poll(0) == 0);
        user.start_job(5);
        CHECK(user.poll(10'000) == POLLIN);
        CHECK(user.wait_for_interrupt() == count);
        CHECK(user.get(UioUser::status) == 1);
        user.set(UioUser::status, 1);
        CHECK(user.get(UioUser::status) == 0);
        CHECK(user.sees(UioUser::done_bit));
    }

    // The last one has masked the next, and so does a write of 0. The cause waits.
    CHECK(user.run_job(6) == 19);
    CHECK(user.poll(20) == 0);
    user.unmask();
    CHECK(user.poll(10'000) == POLLIN);
    CHECK(user.wait_for_interrupt() == 4);
    user.set(UioUser::status, 1);
    user.unmask();
    user.unmask(0);
    CHECK(user.run_job(7) == 22);
    CHECK(user.poll(20) == 0);
    user.unmask();
    CHECK(user.poll(10'000) == POLLIN);

    // Each open has seen what came before it.
    CHECK(user.run([] {
        pollfd wish{::devmap_open("uio0", O_RDONLY), POLLIN};
        return ::poll(&wish, 1, 0);
    }) == 0);
}

TEST_CASE("with no interrupt a UIO node can be neither read nor written") {
    const Daemon daemon(uio(GENERATE("reg=4K", "reg=model:muladd,interrupts=0")));
    UioUser user;
    CHECK(user.wait_for_interrupt() == -EIO);
    CHECK(user.unmask() == -EIO);
    CHECK(user.poll(0) == POLLERR);
}

TEST_CASE("a thread that waits for an interrupt can be signalled or cancelled, and takes none") {
    const Daemon daemon(uio("reg=model:muladd,protocol=hls"));
    UioUser user;
    user.enable_interrupts();
    user.run([] {
        struct sigaction handler{};
        handler.sa_handler = [](int) {};
        ::sigaction(SIGUSR1, &handler, nullptr);
    });
    const auto waiting = user.start_wait();
    CHECK(eventually([&] { return ::kill(user.pid(), SIGUSR1) == 0 && waiting.is_done(); }));
    CHECK(waiting.get() == -EINTR);
    user.run([] { std::signal(SIGUSR1, SIG_IGN); });

    CHECK(user.run([fd = user.fd()] {
        pthread_t reader{};
        const auto read_count = [](void* node) -> void* {
            std::uint32_t count = 0;
            return ::read(*static_cast<int*>(node), &count, sizeof count) < 0 ? nullptr : node;
        };
        int node = fd;
        ::pthread_create(&reader, nullptr, read_count, &node);
        ::usleep(20'000);
        ::pthread_cancel(reader);
        void* result = nullptr;
        ::pthread_join(reader, &result);
        return result == PTHREAD_CANCELED;
    }));
    user.start_job(1);
    CHECK(user.wait_for_interrupt() == 1);
}

TEST_CASE("mmap's offset is the number of a map, and a map that is not described is shared",
          "[modes]") {
    const std::string direct = GENERATE("", ",direct=0");
    const Daemon daemon(
        uio("reg=model:muladd,reg=" + std::to_string(pages(3)) + ",reg=64,protocol=hls" + direct));
    UioUser one;
    UioUser other;
    one.write(one.map(1, 3)[1], 11);
    one.write(one.map(2, 1)[0], 22);
    CHECK(other.read(other.map(1, 2)[1]) == 11);
    CHECK(other.read(other.map(1, 1)[0]) == 0);
    CHECK(other.read(other.map(2, 1)[0]) == 22);
    CHECK(one.map_error(pages(1), pages(4)) == EINVAL);
    CHECK(one.map_error(pages(0), pages(2)) == EINVAL);
    CHECK(one.map_error(pages(3), pages(1)) == EINVAL);
}

/// Whether the process has the file open or mapped.
bool can_reach(pid_t process, const std::string& name) {
    const std::string directory = "/proc/" + std::to_string(process);
    return contains(run({"ls", "-l", directory + "/fd"}).out + read_file(directory + "/maps"),
                    name);
}

TEST_CASE("a lone process has the real page, unless direct=0, and then it holds up no one",
          "[modes]") {
    const std::string file = scratch_path("registers");
    write_file(file, std::string(pages(1), '\0'));
    // Memory is a device whose jobs are over at once.
    const bool is_direct = GENERATE(true, false);
    const Daemon daemon(uio("reg=@" + file + ",start=0:1,busy=4:1,arguments=0x10:0x20,direct=" +
                            (is_direct ? "1" : "0")));
    UioUser owner;
    owner.run([] { ::prctl(PR_SET_DUMPABLE, 1); });
    for (std::uint32_t value = 1; value <= 50; ++value)
        owner.set(UioUser::a, value);
    CHECK(daemon.total("faults") == (is_direct ? 1 : 50));
    CHECK(can_reach(owner.pid(), file) == is_direct);

    UioUser other;
    CHECK(other.get(UioUser::a) == 0);
    if (!is_direct)
        owner.stop();
    other.start_job(7);
    CHECK(read_file(file)[UioUser::a] == 7);
    owner.resume();
    CHECK(owner.get(UioUser::a) == 50);

    // Once the other has been quiet for a while, the page comes back.
    CHECK(eventually([&] {
        owner.set(UioUser::control, UioUser::start_bit);
        const long before = daemon.total("faults");
        CHECK(owner.get(UioUser::a) == 50);
        return (daemon.total("faults") == before) == is_direct;
    }));
    CHECK(other.get(UioUser::a) == 7);
}

TEST_CASE("a register that is not described gives SIGBUS, and the log says what to do") {
    Daemon daemon(uio("reg=4K,start=0:1,busy=4:1,direct=0"));
    UioUser user;
    CHECK(user.read_signal(reinterpret_cast<Word*>(user.at(0x40))) == SIGBUS);
    CHECK(daemon.logs("does not describe the register at 0x40; add it to arguments"));
}

TEST_CASE("a description that contradicts itself is refused, with the reason") {
    const std::string hls = "reg=model:muladd,protocol=hls,";
    const std::string own = "reg=4K,start=0:1,busy=4:1,";
    for (const auto& [properties, reason] : std::vector<std::pair<std::string, std::string>>{
             {"protocol=hls", "it has no registers"},
             {"reg=4K,protocol=axi", "there is no protocol 'axi'"},
             {"reg=4K,protocol=hls,wait_ms=5", "does not become idle"},
             {"reg=4K,start=0:1", "say how idle shows"},
             {"reg=4K,arguments=0:8", "say which store starts a job"},
             {"reg=4K,start=0:1:4:1,busy=4:1", "start names one register"},
             {"reg=4K,start=0:1,busy=4:0", "the mask of busy has no bits"},
             {"reg=4K,start=8,busy=4:1,arguments=8:4", "so it cannot be in arguments"},
             {own + "ready=4:3", "means both busy and ready"},
             {own + "arguments=2:4", "not whole units"},
             {own + "results=0x100000:4", "not within one register set"},
             {own + "shared=0:" + std::to_string(pages(1)), "reach into a shared page"},
             {own + "toggle=8:1,clear_on_write=8:1", "both toggle and clear"},
             {own + "toggle=8:0x100000000", "more than a register's 32 bits"},
             {own + "interrupt=8:1", "nothing clears the bits of interrupt"},
             {own + "interrupt=8:1,toggle=8:1,enable=12:1", "must be among the arguments"},
             {own + "acknowledge=8", "need interrupt="},
             {hls + "clear_on_read=0:4", "cannot also clear or toggle"},
             {hls + "stop=0:1", "would start a job"},
             {hls + "wait_ms=0", "wait_ms must be more than"},
             {hls + "direct=2", "direct must be 0 or 1"},
             {hls + "base=0x43c00010", "at the start of a page"},
             {hls + "node=a/b", "node needs a file's name"},
             {"reg=1,reg=1,reg=1,reg=1,reg=1,reg=1", "at most 5 maps"}}) {
        CAPTURE(properties);
        const Finished refused =
            run({DEVMAP_BUILD_DIR "/daemon/devmapd", "--driver", "uio," + properties});
        CAPTURE(refused.err);
        CHECK(refused.exit_code == 1);
        CHECK(contains(refused.err, reason));
        CHECK_FALSE(contains(refused.err, "bug"));
        CHECK_FALSE(contains(refused.err, "leak"));
    }
}

} // namespace
} // namespace devmap::test
