// What it costs to have the driver answer an access.
#include "tools/devmap/bench/designs.h"
#include "tools/devmap/bench/experiments.h"
#include "tools/devmap/bench/one_core.h"
#include "tools/devmap/bench/worker.h"

namespace devmap::tools::bench {
namespace {

Samples time_each(int count, const auto& read) {
    Samples times(count);
    for (double& time : times)
        time = seconds_for(read);
    return times;
}

} // namespace

Findings measure_trapped_read(Effort effort) {
    const PrivateDaemon daemon = start_bench_device(os::page_size(), ",traps=1");
    Worker reader([](const Worker::Serve& serve) {
        const Context context;
        auto* word = reinterpret_cast<volatile std::uint32_t*>(context.registers());
        constexpr std::uint32_t value = 0x12345678;
        *word = value;
        serve([word](int count) {
            return time_each(count, [word] { expect("a trapped register", *word, value); });
        });
    });

    std::optional<OneCore> pinned(std::in_place);
    const auto socket = socket_per_access(1);
    Worker asker([&](const Worker::Serve& serve) {
        socket->join(0);
        Word stamp = 0;
        serve([&](int count) {
            return time_each(count, [&] {
                const Word last = stamp++;
                expect("the client's last stamp", socket->access(stamp), last);
            });
        });
    });
    pinned.reset();

    const int count = effort.pick(1000, 10);
    return effort.alternate(1500ms, {{"devmap", [&] { return reader.run(count); }},
                                     {"socket", [&] { return asker.run(count); }}});
}

} // namespace devmap::tools::bench
