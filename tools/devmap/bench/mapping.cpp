// What it costs to make, inherit and cut mappings.
#include "common/error.h"
#include "drivers/bench/bench.h"
#include "tools/devmap/bench/designs.h"
#include "tools/devmap/bench/experiments.h"
#include "tools/devmap/bench/worker.h"

#include <algorithm>
#include <cstring>
#include <deque>

#include <sys/wait.h>
#include <unistd.h>

namespace devmap::tools::bench {
namespace {

/// Times the making of a mapping and one write of all of it, but not the unmapping.
template <typename Map>
Samples time_frames(int count, const Map& map) {
    static unsigned char shade = 0;
    Samples times(count);
    for (double& time : times) {
        const auto start = Clock::now();
        const auto frame = map();
        std::memset(frame.template as<void>(), ++shade, frame_size);
        time = seconds_since(start);
        expect("the frame's last byte", frame.template as<volatile unsigned char>()[frame_size - 1],
               shade);
    }
    return times;
}

void fork_and_wait() {
    const pid_t child = ::fork();
    if (child == 0)
        ::_exit(0);
    int status = 0;
    if (child < 0 || ::waitpid(child, &status, 0) < 0)
        os::fail("cannot fork");
    expect("a child's status", status, 0);
}

Samples time_forks(int count) {
    Samples times(count);
    for (double& time : times)
        time = seconds_for(fork_and_wait);
    return times;
}

/// The answer also shows that the daemon has dealt with all that this client did before.
int count_handles(const os::Descriptor& node) {
    return control(node, BENCH_COUNT_HANDLES);
}

/// Makes `count` handles, calls `at_peak`, and removes them.
using Load = void (*)(const os::Descriptor& node, int count, const std::function<void()>& at_peak);

void make_mappings(const os::Descriptor& node, int count, const std::function<void()>& at_peak) {
    std::deque<Mapping> mappings;
    const auto page = static_cast<off_t>(os::page_size());
    const auto stamp = static_cast<Word>(::getpid());
    for (int i = 0; i < count; ++i) {
        auto* word =
            mappings.emplace_back(page, read_write, MAP_SHARED, node, i * page).as<volatile Word>();
        *word = stamp;
        expect("a word of a new mapping", *word, stamp);
    }
    at_peak();
}

void make_cuts(const os::Descriptor& node, int count, const std::function<void()>& at_peak) {
    const std::size_t page = os::page_size();
    // Not a Mapping: that would in the end unmap the holes too, and whatever has moved into them.
    void* const start =
        ::devmap_mmap(nullptr, 2 * page * count, read_write, MAP_SHARED, node.get(), 0);
    if (start == MAP_FAILED)
        os::fail("cannot map the device");
    const auto unmap_every_other_page = [&](std::size_t first) {
        // A prime stride reaches them all, in an order that favours no data structure.
        constexpr std::size_t stride = 7919;
        for (int i = 0; i < count; ++i) {
            const std::size_t index = first + 2 * (i * stride % count);
            if (::munmap(static_cast<char*>(start) + index * page, page) != 0)
                os::fail("cannot cut a mapping");
        }
    };

    volatile Word& word = static_cast<volatile Word*>(start)[page / sizeof(Word)];
    const auto stamp = static_cast<Word>(::getpid());
    word = stamp;
    unmap_every_other_page(0);
    expect("a word that survived the cuts", word, stamp);
    at_peak();
    unmap_every_other_page(1);
}

struct Cost {
    double seconds;
    double bytes;
};

/// Uses a new daemon, as an old one would reuse the memory that it had freed.
Cost cost_of(Load load, int count, int ballast_count, std::size_t device_size) {
    const PrivateDaemon daemon = start_bench_device(device_size);
    // Even a new one has some to spare, which would make the lesser load look free.
    const Worker ballast([&](const Worker::Serve& serve) {
        const os::Descriptor node = open_bench_device();
        load(node, ballast_count, [&] {
            count_handles(node);
            serve({});
        });
    });
    Worker client([&](const Worker::Serve& serve) {
        const os::Descriptor node = open_bench_device();
        load(node, 1, [] {});
        serve([&](int) {
            const int handles = count_handles(node);
            const double before = resident_bytes(daemon);
            double peak = 0;
            double pause = 0;
            const double time = seconds_for([&] {
                load(node, count, [&] {
                    expect("the number of handles", count_handles(node), handles + count);
                    pause = seconds_for([&] { peak = resident_bytes(daemon); });
                });
                expect("the number of handles left", count_handles(node), handles);
            });
            // Memory comes in pages, so no less can be told apart.
            return Samples{time - pause,
                           std::max(peak - before, static_cast<double>(os::page_size()))};
        });
    });
    const Samples cost = client.run();
    return {cost[0], cost[1]};
}

Findings measure_growth(Effort effort, Load load) {
    const int few = effort.pick(1000, 5);
    const int many = 10 * few;
    const std::size_t device_size = 2 * os::page_size() * many;
    Findings findings;
    effort.repeat(3s, [&] {
        const Cost lesser = cost_of(load, few, few, device_size);
        const Cost greater = cost_of(load, many, few, device_size);
        findings.add("a tenth", {lesser.seconds});
        findings.add("a tenth (bytes)", {lesser.bytes});
        findings.add("devmap", {greater.seconds});
        findings.add("memory", {greater.bytes});
    });
    return findings;
}

} // namespace

Findings measure_frame(Effort effort) {
    const int count = effort.pick(5, 1);
    const PrivateDaemon daemon = start_card();
    Worker product([&](const Worker::Serve& serve) {
        const os::Descriptor node = open_card();
        serve([&](int) {
            return time_frames(
                count, [&] { return Mapping(frame_size, read_write, MAP_SHARED, node, 0); });
        });
    });
    Worker plain([&](const Worker::Serve& serve) {
        const os::Descriptor file = make_memfd(frame_size);
        serve([&](int flags) {
            return time_frames(count, [&] { return PlainMapping(file, frame_size, flags); });
        });
    });
    return effort.alternate(1500ms, {{"memfd", [&] { return plain.run(0); }},
                                     {"devmap", [&] { return product.run(); }},
                                     {"MAP_POPULATE", [&] { return plain.run(MAP_POPULATE); }}});
}

Findings measure_fork(Effort effort) {
    const int count = effort.pick(25, 2);
    const PrivateDaemon daemon = start_bench_device(os::page_size());
    Worker with([](const Worker::Serve& serve) {
        const Context context;
        Word stamp = 1;
        stamp_registers(context.registers(), stamp);
        serve([&](int forks) {
            Samples times = time_forks(forks);
            expect("the parent's stamp", stamp_registers(context.registers(), stamp + 1), stamp);
            ++stamp;
            return times;
        });
    });
    Worker without([](const Worker::Serve& serve) { serve(time_forks); });
    return effort.alternate(1500ms, {{"devmap", [&] { return with.run(count); }},
                                     {"no mapping", [&] { return without.run(count); }}});
}

Findings measure_many_mappings(Effort effort) {
    return measure_growth(effort, make_mappings);
}

Findings measure_many_cuts(Effort effort) {
    return measure_growth(effort, make_cuts);
}

} // namespace devmap::tools::bench
