// The report for people, in 100 columns.
#include "tools/devmap/bench/report.h"
#include "tools/devmap/shared/terminal.h"

#include <fmt/core.h>

#include <cmath>
#include <utility>

namespace devmap::tools::bench {
namespace {

constexpr std::string_view columns = "{:<19} {:>9} {:>9}  {:<15} {:>9} {:>9} {:>7} {:>9} {}";

/// Three digits, or all of a larger whole part.
std::string figure(double value) {
    if (value != 0 && std::abs(value) < 0.001)
        return fmt::format("{:.1e}", value);
    const double size = std::abs(value);
    return fmt::format("{:.{}f}", value, size >= 100 ? 0 : size >= 10 ? 1 : size >= 1 ? 2 : 3);
}

std::string scaled(double value, double step, std::initializer_list<const char*> units) {
    const auto* unit = units.begin();
    for (; std::abs(value) >= 1000 && unit + 1 != units.end(); ++unit)
        value /= step;
    return figure(value) + *unit;
}

std::string quantity(double value, Unit unit) {
    switch (unit) {
    case Unit::seconds:
        return scaled(value * 1e9, 1000, {" ns", " us", " ms", " s"});
    case Unit::bytes:
        return scaled(value, 1024, {" B", " KiB", " MiB", " GiB"});
    case Unit::per_second:
        return scaled(value, 1000, {"/s", " k/s", " M/s", " G/s"});
    case Unit::cores:
        return fmt::format("{:.2f}%", 100 * value);
    case Unit::count:
        return fmt::format("{:.0f}", value);
    default:
        return figure(value);
    }
}

std::string tail(const Summary& summary, Unit unit) {
    return summary.samples > 1 ? quantity(summary.p99, unit) : "";
}

std::string target_of(const Result& result) {
    if (!result.target())
        return "";
    const Unit unit = result.row->unit;
    const double target = *result.target();
    const std::string limit = result.baseline ? fmt::format("{}", target) : quantity(target, unit);
    return (is_more_better(unit) ? "≥" : "≤") + limit;
}

std::string verdict_on(const Result& result) {
    if (!result.is_met())
        return "";
    return *result.is_met() ? paint(stdout, Colour::green, "yes")
                            : paint(stdout, Colour::red, "NO");
}

void print_result(const Result& result) {
    const Row& row = *result.row;
    const auto& baseline = result.baseline;
    std::string line =
        fmt::format(columns, row.name, quantity(result.product.median, row.unit),
                    tail(result.product, row.unit), baseline ? row.baseline : "",
                    baseline ? quantity(baseline->median, row.unit) : "",
                    baseline ? tail(*baseline, row.unit) : "",
                    baseline ? figure(result.score()) : "", target_of(result), verdict_on(result));
    line.erase(line.find_last_not_of(' ') + 1);
    fmt::print("{}\n", line);
}

/// Rows that were left out for one reason are named together.
void print_omissions(const std::vector<Omission>& omissions) {
    const Omission* last = nullptr;
    std::size_t column = 0;
    for (const Omission& omission : omissions) {
        const bool is_new =
            !last || last->engine != omission.engine || last->reason != omission.reason;
        if (is_new)
            fmt::print("{}\nLeft out for the {} engine, because {}:", last ? "\n" : "",
                       omission.engine, omission.reason);
        const std::string_view name = omission.row->name;
        if (is_new || column + name.size() > 96) {
            fmt::print("\n ");
            column = 0;
        }
        fmt::print(" {}", name);
        column += name.size() + 1;
        last = &omission;
    }
    if (last)
        fmt::print("\n");
}

} // namespace

void print_table(const Report& report) {
    const Machine machine = this_machine();
    fmt::print("devmap {} on {}, {} cores, Linux {}\n", DEVMAP_VERSION, machine.processor,
               machine.cores, machine.kernel);
    std::string engine;
    int targets = 0;
    int met = 0;
    for (const Result& result : report.results) {
        if (std::exchange(engine, result.engine) != result.engine)
            fmt::print("\n{}\n",
                       paint(stdout, Colour::bold,
                             fmt::format(columns, engine + " engine", "median", "p99", "baseline",
                                         "median", "p99", "ratio", "target", "met")));
        print_result(result);
        targets += result.target() ? 1 : 0;
        met += result.is_met() == true ? 1 : 0;
    }
    print_omissions(report.omissions);

    fmt::print("\nA ratio is devmap's figure over the baseline's. For a rate (/s), more is "
               "better.\n");
    if (report.is_quick)
        fmt::print("With --quick the loads are tiny, and the figures mean nothing.\n");
    else if (targets > 0)
        fmt::print("{} of {} targets met.\n", met, targets);
}

} // namespace devmap::tools::bench
