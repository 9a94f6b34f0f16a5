// How much of the time the device is in use while busy clients contend for it, and how evenly.
#include "tools/devmap/bench/counting.h"
#include "tools/devmap/bench/designs.h"
#include "tools/devmap/bench/experiments.h"
#include "tools/devmap/bench/worker.h"

#include <atomic>
#include <thread>

namespace devmap::tools::bench {
namespace {

/// Clients that count up in their contexts without a pause, and read the clock after each pass.
class BusyClients {
public:
    static constexpr int seats = 8;
    static constexpr auto hold = 1000us;

    /// Through devmap, or else under the lock of `device`.
    explicit BusyClients(const LockedDevice* device) {
        for (int seat = 0; seat < seats; ++seat) {
            clients_.emplace_back([&](const Worker::Serve& serve) {
                if (device)
                    serve([&](int) { return work_under_lock(*device, seat); });
                const Context context;
                serve([&](int) { return work(context.registers(), seat); });
            });
        }
    }

    /// The share of `window` in which each client was using the device, once all are under way.
    Samples shares(Clock::duration window) {
        board_->is_running = true;
        for (const Worker& client : clients_)
            client.start();
        std::this_thread::sleep_for(window / 10);
        const auto start = Clock::now();
        const Samples before = seconds_used();
        std::this_thread::sleep_for(window);
        Samples shares = seconds_used();
        const double time = seconds_since(start);
        board_->is_running = false;
        for (int seat = 0; seat < seats; ++seat) {
            clients_[seat].finish();
            shares[seat] = (shares[seat] - before[seat]) / time;
        }
        return shares;
    }

private:
    /// A pass takes under a microsecond. One that takes longer than this has waited for the device
    /// or lost its processor, and none of its time counts.
    static constexpr auto longest_pass = 10us;

    struct Board {
        std::atomic<bool> is_running;
        struct alignas(128) Seat {
            Word passes;
            std::atomic<Clock::duration> used;
        };
        std::array<Seat, seats> of_seat;
    };

    Samples seconds_used() const {
        Samples seconds;
        for (const Board::Seat& seat : board_->of_seat)
            seconds.push_back(std::chrono::duration<double>(seat.used.load()).count());
        return seconds;
    }

    void count_until(Clock::time_point end, volatile Word* registers, int seat) const {
        Board::Seat& own = board_->of_seat.at(seat);
        for (auto last = Clock::now(); last < end && board_->is_running; ++own.passes) {
            count_up(registers, 1);
            const auto now = Clock::now();
            if (const auto time = now - std::exchange(last, now); time < longest_pass)
                own.used.store(own.used.load() + time, std::memory_order_relaxed);
        }
        expect_count(registers, own.passes);
    }

    Samples work(volatile Word* registers, int seat) const {
        count_until(Clock::time_point::max(), registers, seat);
        return {};
    }

    Samples work_under_lock(const LockedDevice& device, int seat) const {
        while (board_->is_running) {
            volatile Word* registers = device.lock(seat);
            count_until(Clock::now() + hold, registers, seat);
            device.unlock();
        }
        return {};
    }

    Shared<Board> board_;
    std::vector<Worker> clients_;
};

} // namespace

Findings measure_busy_clients(Effort effort) {
    const PrivateDaemon daemon = start_bench_device(
        os::page_size(), ",hold_us=" + std::to_string(BusyClients::hold.count()));
    const LockedDevice device(BusyClients::seats);
    BusyClients switching(nullptr);
    BusyClients locking(&device);

    const std::chrono::milliseconds window(effort.pick(160, 20));
    Findings findings;
    effort.repeat(4s, [&] {
        const Samples shares = switching.shares(window);
        findings.add("devmap", {sum(shares)});
        findings.add("fairness", {fairness(shares)});
        const Samples locked_shares = locking.shares(window);
        findings.add("mutex", {sum(locked_shares)});
        findings.add("mutex fairness", {fairness(locked_shares)});
    });
    return findings;
}

} // namespace devmap::tools::bench
