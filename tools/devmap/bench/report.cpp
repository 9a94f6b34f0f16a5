#include "tools/devmap/bench/report.h"

#include "libdevmap/os/proc.h"

#include <sched.h>
#include <sys/utsname.h>

namespace devmap::tools::bench {
namespace {

Summary summarise(const Samples& samples, Unit unit) {
    return {quantile(samples, 0.5), quantile(samples, is_more_better(unit) ? 0.01 : 0.99),
            samples.size()};
}

std::string processor_name() {
    char buffer[4096];
    const os::Descriptor file(::open("/proc/cpuinfo", O_RDONLY | O_CLOEXEC));
    const std::string_view text = os::read_text(file, buffer);
    const std::size_t colon = text.find(": ", text.find("model name"));
    if (colon == std::string_view::npos)
        return "";
    return std::string(text.substr(colon + 2, text.find('\n', colon) - colon - 2));
}

} // namespace

double Result::score() const {
    const auto statistic = row->statistic == Statistic::p99 ? &Summary::p99 : &Summary::median;
    return product.*statistic / (baseline ? *baseline.*statistic : 1);
}

std::optional<double> Result::target() const {
    return engine == "uffd" ? row->targets.uffd : row->targets.mprotect;
}

std::optional<bool> Result::is_met() const {
    if (!target())
        return std::nullopt;
    return is_more_better(row->unit) ? score() >= *target() : score() <= *target();
}

void Report::add(const Row& row, const std::string& engine, const Findings& findings) {
    for (const auto& [series, reason] : findings.obstacles) {
        if (series == row.product || (row.baseline && series == row.baseline)) {
            omissions.push_back({&row, engine, reason});
            return;
        }
    }
    Result result{&row, engine, summarise(findings.series.at(row.product), row.unit)};
    if (row.baseline)
        result.baseline = summarise(findings.series.at(row.baseline), row.unit);
    results.push_back(result);
}

Machine this_machine() {
    utsname system{};
    ::uname(&system);
    cpu_set_t cores{};
    ::sched_getaffinity(0, sizeof cores, &cores);
    const std::string name = processor_name();
    return {name.empty() ? system.machine : name, CPU_COUNT(&cores), system.release};
}

} // namespace devmap::tools::bench
