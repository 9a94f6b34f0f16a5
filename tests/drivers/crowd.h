// Eight programs that know nothing of devmap share the daemon's block, while others come and go.
#pragma once

#include "tests/support/command.h"
#include "tests/support/test.h"

#include <csignal>
#include <list>

namespace devmap::test {

constexpr const char* asyncio_jobs = R"(
import asyncio, glob, mmap, os, sys

async def main(jobs: int) -> None:
    directory = glob.glob("/sys/class/uio/uio*")[0]
    size = int(open(directory + "/maps/map0/size").read(), 16)
    node = os.open("/dev/" + os.path.basename(directory), os.O_RDWR | os.O_NONBLOCK)
    word = memoryview(mmap.mmap(node, size)).cast("I")
    counts: asyncio.Queue[bytes] = asyncio.Queue()
    asyncio.get_running_loop().add_reader(node, lambda: counts.put_nowait(os.read(node, 4)))
    word[1] = word[2] = 1
    for job in range(1, jobs + 1):
        os.write(node, (1).to_bytes(4, sys.byteorder))
        word[6], word[8], word[0] = os.getpid(), job, 1
        assert int.from_bytes(await counts.get(), sys.byteorder) == job
        assert (word[3], word[4]) == (1, 3 * os.getpid() + job)
        word[3] = 1
    await asyncio.sleep(0.01)
    assert counts.empty() and int(open(directory + "/event").read()) == jobs
    print("0 wrong of", jobs)

asyncio.run(main(int(sys.argv[1])))
)";

/// Each runs $DEVMAP_TEST_JOBS jobs, or else `usual_jobs`.
inline void check_crowd(int usual_jobs) {
    const char* chosen = std::getenv("DEVMAP_TEST_JOBS");
    const std::string jobs = chosen != nullptr ? chosen : std::to_string(usual_jobs);
    const std::string example = DEVMAP_BUILD_DIR "/drivers/muladd-jobs";
    const auto program = [&](const char* way, const std::string& count, const char* fork_every) {
        return redirected({example, "-w", way, "-n", count, "-f", fork_every});
    };
    std::list<Command> crowd;
    for (const char* way : {"done", "idle", "read"})
        crowd.emplace_back(program(way, jobs, "0"));
    for (const char* way : {"done", "poll", "epoll"})
        crowd.emplace_back(program(way, jobs, "97"));
    for (int i = 0; i < 2; ++i)
        crowd.emplace_back(redirected({"python3", "-c", asyncio_jobs, jobs}));

    // Each of these is stopped, goes on, and is killed, wherever it happens to be.
    const auto is_running = [](Command& each) { return !each.has_ended(); };
    for (unsigned round = 0; round < 100'000 && std::any_of(crowd.begin(), crowd.end(), is_running);
         ++round) {
        Command other(program(round % 2 == 0 ? "read" : "done", "100000000", "0"));
        for (const int signal : {SIGSTOP, SIGCONT, SIGKILL}) {
            ::usleep(30'000 + round % 17 * 1000);
            other.signal(signal);
        }
        CHECK(other.wait().exit_code == 128 + SIGKILL);
    }
    for (Command& each : crowd) {
        const Finished finished = each.wait();
        CHECK(finished.exit_code == 0);
        CHECK(finished.out + finished.err == "0 wrong of " + jobs + "\n");
    }
}

} // namespace devmap::test
