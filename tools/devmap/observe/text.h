// Figures, tables and paragraphs. All text here is ASCII, so a byte is a column.
#pragma once

#include "daemon/core/units.h"

#include <limits>
#include <string>
#include <vector>

namespace devmap::tools::observe {

using Lines = std::vector<std::string>;

constexpr std::size_t any_width = std::numeric_limits<std::size_t>::max();

/// "0", "870ns", "61.3us", "1.00ms", "12.5s", "3m02s", "5h07m", "12d03h".
std::string format_time(Duration time);
/// "0", "0.5", "812", "12.3k", "1.20M".
std::string format_rate(double per_second);
/// "37%" for 0.37.
std::string format_share(double fraction);
/// "1 client", "2 clients".
std::string count_of(std::uint64_t count, std::string_view noun);

/// Ends in "~" if it had to be cut.
std::string clip(std::string text, std::size_t width);
/// Breaks at spaces. A word that is too long has a line to itself.
Lines wrap(std::string_view text, std::size_t width);

class Table {
public:
    enum Alignment { left, right };
    struct Column {
        std::string title;
        Alignment alignment = right;
        /// Keeps a live table's columns from moving with every change of a figure.
        std::size_t least_width = 0;
        bool is_shown = true;
    };

    explicit Table(std::vector<Column> columns);
    void add(Lines cells);
    /// The titles, then a line for each row. The last columns are left out if they do not fit.
    Lines render(std::size_t width = any_width) const;

private:
    std::vector<Column> columns_;
    std::vector<Lines> rows_;
};

} // namespace devmap::tools::observe
