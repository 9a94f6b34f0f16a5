// What the uio driver costs a lone program, and how busy it keeps a device that many share.
#include "common/error.h"
#include "tools/devmap/bench/counting.h"
#include "tools/devmap/bench/device.h"
#include "tools/devmap/bench/experiments.h"
#include "tools/devmap/bench/worker.h"

#include <fmt/core.h>

#include <atomic>
#include <thread>

#include <sys/file.h>

namespace devmap::tools::bench {
namespace {

enum HlsRegister { control_register = 0, result_register = 4, a_register = 6, b_register = 8 };
constexpr std::uint32_t start_bit = 0x1;
constexpr std::uint32_t done_bit = 0x2;

/// Programs that run one job after another, and poll for each one's end.
class JobRunners {
public:
    static constexpr int seats = 8;

    JobRunners(const std::string& name, bool takes_lock) {
        for (int seat = 0; seat < seats; ++seat) {
            workers_.emplace_back([&](const Worker::Serve& serve) {
                const os::Descriptor node = open_node(name, O_RDWR);
                const Mapping mapping(os::page_size(), read_write, MAP_SHARED, node, 0);
                serve([&](int) {
                    work(mapping.as<volatile std::uint32_t>(), takes_lock ? node.get() : -1, seat);
                    return Samples{};
                });
            });
        }
    }

    /// Each program's jobs in a second, once all are under way.
    Samples rates(Clock::duration window) {
        board_->is_running = true;
        for (const Worker& worker : workers_)
            worker.start();
        std::this_thread::sleep_for(window / 10);
        const auto start = Clock::now();
        const Samples before(board_->jobs.begin(), board_->jobs.end());
        std::this_thread::sleep_for(window);
        Samples rates(board_->jobs.begin(), board_->jobs.end());
        const double time = seconds_since(start);
        board_->is_running = false;
        for (int seat = 0; seat < seats; ++seat) {
            workers_[seat].finish();
            rates[seat] = (rates[seat] - before[seat]) / time;
        }
        return rates;
    }

private:
    struct Board {
        std::atomic<bool> is_running;
        std::array<std::atomic<std::uint32_t>, seats> jobs;
    };

    void work(volatile std::uint32_t* registers, int lock, std::uint32_t seat) const {
        for (std::atomic<std::uint32_t>& jobs = board_->jobs.at(seat); board_->is_running; ++jobs) {
            if (lock >= 0 && ::flock(lock, LOCK_EX) != 0)
                os::fail("cannot lock the node");
            registers[a_register] = jobs;
            registers[b_register] = seat;
            registers[control_register] = start_bit;
            while ((registers[control_register] & done_bit) == 0) {
            }
            expect("a job's result", registers[result_register], 3 * jobs + seat);
            if (lock >= 0)
                ::flock(lock, LOCK_UN);
        }
    }

    Shared<Board> board_;
    std::vector<Worker> workers_;
};

} // namespace

Findings measure_lone_program(Effort effort) {
    // Memory, described as a device that has a page of arguments and is idle.
    const PrivateDaemon daemon(
        {"--driver", fmt::format("uio,reg={0},arguments=0:{1},start={1}:1,busy={1}:1",
                                 2 * os::page_size(), os::page_size())});
    Worker program([](const Worker::Serve& serve) {
        const Mapping device(os::page_size(), read_write, MAP_SHARED, open_node("uio0", O_RDWR), 0);
        const Shared<std::array<Word, words_in_pass>> memory;
        serve([&](int is_device) {
            return time_accesses(is_device != 0 ? device.as<volatile Word>() : memory->data(), 10);
        });
    });
    return effort.alternate(1s, {{"devmap", [&] { return program.run(1); }},
                                 {"shared memory", [&] { return program.run(0); }}});
}

Findings measure_jobs(Effort effort) {
    const PrivateDaemon daemon(
        {"--driver", "uio,reg=model:bench,protocol=hls", "--driver", "uio,reg=model:bench"});
    JobRunners switching("uio0", false);
    JobRunners locking("uio1", true);

    const std::chrono::milliseconds window(effort.pick(400, 40));
    Findings findings;
    effort.repeat(5s, [&] {
        const Samples rates = switching.rates(window);
        findings.add("devmap", {sum(rates)});
        findings.add("fairness", {fairness(rates)});
        findings.add("flock", {sum(locking.rates(window))});
    });
    return findings;
}

} // namespace devmap::tools::bench
