#include "tools/devmap/observe/text.h"

#include <fmt/core.h>

namespace devmap::tools::observe {
namespace {

/// Below this, a figure has three digits even when rounded.
constexpr double three_digits = 999.5;

std::string significant(double value, std::string_view unit) {
    const int decimals = (value < 9.995 ? 1 : 0) + (value < 99.95 ? 1 : 0);
    return fmt::format("{:.{}f}{}", value, decimals, unit);
}

} // namespace

std::string format_time(Duration time) {
    const std::int64_t nanoseconds = std::chrono::nanoseconds(time).count();
    if (nanoseconds < 1000)
        return nanoseconds == 0 ? "0" : fmt::format("{}ns", nanoseconds);
    const double microseconds = static_cast<double>(nanoseconds) / 1e3;
    if (microseconds < three_digits)
        return significant(microseconds, "us");
    if (microseconds / 1e3 < three_digits)
        return significant(microseconds / 1e3, "ms");

    const std::int64_t seconds = nanoseconds / 1'000'000'000;
    const std::int64_t minutes = seconds / 60;
    const std::int64_t hours = minutes / 60;
    if (minutes == 0)
        return significant(microseconds / 1e6, "s");
    if (hours == 0)
        return fmt::format("{}m{:02}s", minutes, seconds % 60);
    return hours < 24 ? fmt::format("{}h{:02}m", hours, minutes % 60)
                      : fmt::format("{}d{:02}h", hours / 24, hours % 24);
}

std::string format_rate(double per_second) {
    if (per_second < three_digits)
        return fmt::format("{:.{}f}", per_second, per_second > 0 && per_second < 9.95 ? 1 : 0);
    return per_second / 1e3 < three_digits ? significant(per_second / 1e3, "k")
                                           : significant(per_second / 1e6, "M");
}

std::string format_share(double fraction) {
    return fmt::format("{:.0f}%", fraction * 100);
}

std::string count_of(std::uint64_t count, std::string_view noun) {
    return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

std::string clip(std::string text, std::size_t width) {
    if (text.size() > width) {
        text.resize(width);
        if (!text.empty())
            text.back() = '~';
    }
    return text;
}

Lines wrap(std::string_view text, std::size_t width) {
    Lines lines;
    while (!text.empty()) {
        std::size_t end = text.size() <= width ? text.size() : text.rfind(' ', width);
        if (end == std::string_view::npos)
            end = std::min(text.find(' '), text.size());
        lines.emplace_back(text.substr(0, end));
        text.remove_prefix(std::min(end + 1, text.size()));
    }
    return lines;
}

Table::Table(std::vector<Column> columns) : columns_(std::move(columns)) {
    Lines titles;
    for (const Column& column : columns_)
        titles.push_back(column.title);
    add(std::move(titles));
}

void Table::add(Lines cells) {
    for (std::size_t i = 0; i < columns_.size(); ++i)
        columns_[i].least_width = std::max(columns_[i].least_width, cells.at(i).size());
    rows_.push_back(std::move(cells));
}

Lines Table::render(std::size_t width) const {
    Lines lines;
    for (const Lines& cells : rows_) {
        std::string line;
        for (std::size_t i = 0; i < columns_.size(); ++i) {
            const Column& column = columns_[i];
            if (!column.is_shown)
                continue;
            const std::string gap(i == 0 ? 0 : 2, ' ');
            if (i != 0 && line.size() + gap.size() + column.least_width > width)
                break;
            const std::string padding(column.least_width - cells[i].size(), ' ');
            line += gap;
            line += column.alignment == left ? cells[i] + padding : padding + cells[i];
        }
        line.erase(line.find_last_not_of(' ') + 1);
        lines.push_back(std::move(line));
    }
    return lines;
}

} // namespace devmap::tools::observe
