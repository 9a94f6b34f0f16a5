#include "tools/devmap/bench/catalogue.h"

#include "tools/devmap/bench/experiments.h"

namespace devmap::tools::bench {

const std::vector<Experiment>& all_experiments() {
    using enum Unit;
    constexpr double kib = 1024;
    static const std::vector<Experiment> all{
        {measure_switch,
         {{"switch", seconds, "floor", {5.5, 3.5}},
          {"switch-p99", seconds, "floor", {}, "devmap", Statistic::p99},
          {"switch-textbook", seconds, "textbook"},
          {"switch-socket", seconds, "socket"},
          {"switch-mutex", seconds, "mutex"}}},
        {measure_spinning_switch, {{"switch-spinning", seconds, "floor"}}},
        {measure_paused_switch, {{"switch-paused", seconds, "floor"}}},
        {measure_one_core_switch, {{"switch-one-core", seconds, "floor", {2.4, 2.5}}}},
        {measure_crowded_switch, {{"switch-crowd", seconds, "2 clients", {1.2}}}},
        {measure_turns, {{"turns", seconds, "a tenth", {12}}}},
        {measure_trapped_read, {{"trapped-read", seconds, "socket", {0.9}}}},
        {measure_owner,
         {{"owner", seconds, "shared memory", {1.02}},
          {"owner-socket", seconds, "socket"},
          {"owner-mutex", seconds, "mutex"},
          {"owner-faults", count, nullptr, {0}, "faults"},
          {"owner-syscalls", count, nullptr, {0}, "system calls"}}},
        {measure_busy_clients,
         {{"busy", index, nullptr, {0.92}},
          {"busy-fairness", index, nullptr, {0.98}, "fairness"},
          {"busy-mutex", index, "mutex"},
          {"busy-mutex-fairness", index, "mutex fairness", {}, "fairness"}}},
        {measure_lone_program, {{"uio-lone", seconds, "shared memory", {1.02}}}},
        {measure_jobs,
         {{"uio-jobs", per_second, "flock", {0.9}},
          {"uio-fairness", index, nullptr, {0.98}, "fairness"}}},
        {measure_large_unload,
         {{"unload", seconds, "2 drops + floor", {1}}, {"unload-drop", seconds, "MADV_DONTNEED"}}},
        {measure_sparse_unload, {{"unload-sparse", seconds, "1-page handle", {1.1}}}},
        {measure_frame,
         {{"frame", seconds, "memfd", {1, std::nullopt}},
          {"frame-populate", seconds, "MAP_POPULATE"}}},
        {measure_fork, {{"fork", seconds, "no mapping", {2}}}},
        {measure_large_fills, {{"card-fill", per_second, "pixman", {0.8}}}},
        {measure_large_copies, {{"card-copy", per_second, "pixman", {0.8}}}},
        {measure_small_fills,
         {{"card-8x8", per_second, "socket", {100}}, {"card-8x8-pixman", per_second, "pixman"}}},
        {measure_idle_daemon,
         {{"idle-cpu", cores, nullptr, {0.005}},
          {"idle-memory", bytes, nullptr, {16 * kib * kib}, "memory"},
          {"idle-client-memory", bytes, nullptr, {64 * kib}, "client"}}},
        {measure_many_mappings,
         {{"mappings", seconds, "a tenth", {12}},
          {"mappings-memory", bytes, "a tenth (bytes)", {12}, "memory"}}},
        {measure_many_cuts,
         {{"cuts", seconds, "a tenth", {12}},
          {"cuts-memory", bytes, "a tenth (bytes)", {12}, "memory"}}},
    };
    return all;
}

} // namespace devmap::tools::bench
