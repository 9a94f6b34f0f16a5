// The report for programs. docs/performance.md describes it; members may be added, never changed.
#include "tools/devmap/bench/report.h"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

namespace devmap::tools::bench {
namespace {

using Json = nlohmann::ordered_json;

const char* name_of(Unit unit) {
    switch (unit) {
    case Unit::seconds:
        return "seconds";
    case Unit::bytes:
        return "bytes";
    case Unit::per_second:
        return "per_second";
    case Unit::cores:
        return "cores";
    case Unit::count:
        return "count";
    default:
        return "index";
    }
}

Json describe(const Summary& summary) {
    return {{"median", summary.median}, {"p99", summary.p99}, {"samples", summary.samples}};
}

Json describe(const Result& result) {
    const Row& row = *result.row;
    return {{"name", row.name},
            {"engine", result.engine},
            {"unit", name_of(row.unit)},
            {"better", is_more_better(row.unit) ? "higher" : "lower"},
            {"devmap", describe(result.product)},
            {"baseline", result.baseline ? describe(*result.baseline) : Json()},
            {"score", result.score()},
            {"target", result.target() ? Json(*result.target()) : Json()},
            {"met", result.is_met() ? Json(*result.is_met()) : Json()}};
}

} // namespace

void print_json(const Report& report) {
    Json rows = Json::array();
    for (const Result& result : report.results)
        rows.push_back(describe(result));
    Json left_out = Json::array();
    for (const auto& [row, engine, reason] : report.omissions)
        left_out.push_back({{"name", row->name}, {"engine", engine}, {"reason", reason}});

    const Machine machine = this_machine();
    const Json all{
        {"version", DEVMAP_VERSION},
        {"machine",
         {{"processor", machine.processor}, {"cores", machine.cores}, {"kernel", machine.kernel}}},
        {"quick", report.is_quick},
        {"rows", rows},
        {"left_out", left_out}};
    fmt::print("{}\n", all.dump(2, ' ', true, Json::error_handler_t::replace));
}

} // namespace devmap::tools::bench
