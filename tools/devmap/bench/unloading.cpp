// What devmap_unload costs the driver, by the size of the handle and how much of it is loaded.
#include "drivers/bench/bench.h"
#include "tools/devmap/bench/experiments.h"
#include "tools/devmap/bench/turns.h"

#include <atomic>

namespace devmap::tools::bench {
namespace {

constexpr std::size_t large_size = std::size_t{8} << 20;

/// Stores to each page, and sees that it still holds what the last call stored.
void dirty_pages(volatile Word* memory, std::size_t size, Word& stamp) {
    for (std::size_t i = 0; i < size / sizeof(Word); i += os::page_size() / sizeof(Word))
        expect("a page's last stamp", stamp_registers(memory + i, stamp + 1), stamp);
    ++stamp;
}

/// An owner that dirties pages and keeps running, and a client that has the driver unload them.
class Unloads {
public:
    Unloads(off_t offset, std::size_t mapped, std::size_t touched) {
        workers_.emplace_back([&](const Worker::Serve& serve) {
            const Mapping memory(mapped, read_write, MAP_SHARED, open_bench_device(), offset);
            Word stamp = 0;
            serve([&](int count) {
                for (int i = 0; i < count; ++i) {
                    dirty_pages(memory.as<volatile Word>(), touched, stamp);
                    run_until_unloaded();
                }
                return Samples();
            });
        });
        workers_.emplace_back([&](const Worker::Serve& serve) {
            const os::Descriptor node = open_bench_device();
            serve([&](int count) {
                Samples times(count);
                for (double& time : times)
                    time = unload(node);
                return times;
            });
        });
    }

    Contender contender(std::string name, int count) {
        return {std::move(name), [this, count] { return run_together(workers_, count); }};
    }

private:
    struct Signals {
        Semaphore loaded;
        std::atomic<bool> is_unloaded;
    };

    void run_until_unloaded() const {
        signals_->is_unloaded = false;
        signals_->loaded.post();
        while (!signals_->is_unloaded) {
        }
    }

    double unload(const os::Descriptor& node) const {
        std::int64_t nanoseconds = 0;
        signals_->loaded.wait();
        control(node, BENCH_UNLOAD, &nanoseconds);
        signals_->is_unloaded = true;
        return static_cast<double>(nanoseconds) / 1e9;
    }

    Shared<Signals> signals_;
    std::vector<Worker> workers_;
};

Worker start_page_dropper() {
    return Worker([](const Worker::Serve& serve) {
        const PlainMapping memory(large_size);
        Word stamp = 0;
        serve([&](int count) {
            Samples times(count);
            for (double& time : times) {
                dirty_pages(memory.as<volatile Word>(), large_size, stamp);
                time = seconds_for([&] { memory.drop_pages(); });
            }
            return times;
        });
    });
}

} // namespace

Findings measure_large_unload(Effort effort) {
    const int count = effort.pick(10, 1);
    const PrivateDaemon daemon = start_bench_device(large_size);
    Unloads product(0, large_size, large_size);
    Worker dropper = start_page_dropper();
    std::vector<Contender> contenders{product.contender("devmap", count),
                                      {"MADV_DONTNEED", [&] { return dropper.run(count); }}};

    const std::string allowance = "2 drops + floor";
    if (const std::string obstacle = userfaultfd_obstacle(); !obstacle.empty()) {
        Findings findings = effort.alternate(2s, contenders);
        findings.obstacles[allowance] = obstacle;
        return findings;
    }
    contenders.push_back(floor_contender(10 * count));
    Findings findings = effort.alternate(2s, contenders);
    const double one_floor = quantile(findings.series.at("floor"), 0.5);
    for (const double drop : findings.series.at("MADV_DONTNEED"))
        findings.add(allowance, {2 * drop + one_floor});
    return findings;
}

Findings measure_sparse_unload(Effort effort) {
    const std::size_t page = os::page_size();
    const int count = effort.pick(50, 2);
    const PrivateDaemon daemon = start_bench_device(large_size + page, ",page_loads=1");
    Unloads large(0, large_size, page);
    Unloads small(large_size, page, page);
    return effort.alternate(
        1500ms, {large.contender("devmap", count), small.contender("1-page handle", count)});
}

} // namespace devmap::tools::bench
