// devmap top: the rates between one snapshot and the next.
#include "tools/devmap/observe/activity.h"
#include "tools/devmap/observe/signals.h"
#include "tools/devmap/shared/terminal.h"
#include "tools/devmap/subcommand.h"
#include "tools/devmap/top/full_screen.h"

#include <fmt/core.h>

#include <memory>

namespace devmap::tools {
namespace observe {
namespace {

using namespace std::chrono_literals;
using Key = FullScreen::Key;

/// No one wants to look at an empty screen for a long interval.
constexpr Duration longest_first_interval = 250ms;
/// A switch that takes this long is news.
constexpr Duration stuck_switch = 1s;
/// What the kernel allows a process's name, before it is escaped.
constexpr std::size_t name_width = 15;

struct Order {
    const char* name;
    /// The greatest comes first.
    double (*key)(const Snapshot::Client&);
};
constexpr std::array<Order, 4> orders{
    {{"share", [](const auto& client) { return share_of(client.counts.time_held, 1s); }},
     {"wait", [](const auto& client) { return share_of(client.counts.time_waited, 1s); }},
     {"faults", [](const auto& client) { return static_cast<double>(client.counts.faults); }},
     {"pid", [](const auto& client) { return -static_cast<double>(client.pid); }}}};

/// Lays one interval's activity out.
class View {
public:
    void update(Snapshot latest) {
        activity_ = activity_between(latest_, latest);
        latest_ = std::move(latest);
    }

    /// Everything, for a file or a pipe.
    Lines page() const {
        Lines lines = summary(80, any_width);
        append(lines, client_table().render());
        return lines;
    }

    /// Exactly `size.rows` lines.
    Lines screen(FullScreen::Size size) {
        const Lines clients = client_table().render(size.columns);
        const std::size_t count = clients.size() - 1;
        Lines lines = summary(size.columns, size.columns);
        lines.push_back(styled(Colour::bold, clients.front(), size.columns));
        page_size_ = size.rows - std::min(size.rows, lines.size() + 1);
        first_ = std::min(first_, count - std::min(count, page_size_));
        const std::size_t last = std::min(count, first_ + page_size_);
        for (std::size_t i = first_; i < last; ++i)
            lines.push_back(clip(clients[i + 1], size.columns));

        std::string keys = fmt::format("q quit   s sort (by {})", orders.at(order_).name);
        if (last - first_ < count && page_size_ != 0)
            keys += fmt::format("   arrows scroll ({}-{} of {})", first_ + 1, last, count);
        lines.resize(size.rows - 1);
        lines.push_back(styled(Colour::dim, keys, size.columns));
        return lines;
    }

    void press(Key key) {
        const std::size_t step = key == Key::up || key == Key::down ? 1 : page_size_;
        if (key == Key::sort)
            order_ = (order_ + 1) % orders.size();
        else if (key == Key::up || key == Key::page_up)
            first_ -= std::min(first_, step);
        else
            first_ += step;
    }

private:
    static void append(Lines& lines, const Lines& more) {
        lines.insert(lines.end(), more.begin(), more.end());
    }

    static std::string styled(Colour colour, const std::string& text, std::size_t width) {
        return paint(stdout, colour, clip(text, width));
    }

    std::string rate(std::uint64_t count) const {
        return format_rate(static_cast<double>(count) / share_of(activity_.uptime, 1s));
    }

    std::string share(Duration time) const {
        return format_share(share_of(time, activity_.uptime));
    }

    /// All that is above the clients.
    Lines summary(std::size_t text_width, std::size_t width) const {
        Lines lines{clip(latest_.headline(), width), ""};
        for (const std::string& line : device_table().render(width))
            lines.push_back(lines.size() == 2 ? styled(Colour::bold, line, width)
                                              : clip(line, width));
        for (const Snapshot::Device& device : activity_.devices) {
            const Lines warning = wrap(warning_for(device), text_width);
            if (!warning.empty())
                lines.emplace_back();
            for (const std::string& line : warning)
                lines.push_back(styled(Colour::yellow, line, width));
        }
        lines.emplace_back();
        return lines;
    }

    std::string warning_for(const Snapshot::Device& device) const {
        if (device.switch_elapsed >= stuck_switch && device.working_for)
            return fmt::format("{} keeps others waiting: {}.", device.name, explain_wait(device));
        if (device.switch_elapsed >= stuck_switch)
            return fmt::format("{} is stuck: {}. An owner on the mprotect engine cannot give the "
                               "device up while it is stopped.",
                               device.name, explain_wait(device));
        return advise_on_thrashing(activity_, device);
    }

    Table device_table() const {
        Table table({{"DEVICE", Table::left},
                     {"OWNER", Table::right, 7},
                     {"QUEUE"},
                     {"SWITCH/s"},
                     {"COST"},
                     {"HOLD", Table::right, 6},
                     {"P50", Table::right, 6},
                     {"P90", Table::right, 6},
                     {"P99", Table::right, 6},
                     {"MAX", Table::right, 6},
                     {"FAULT/s"},
                     {"FAIL/s"}});
        for (const Snapshot::Device& device : activity_.devices)
            table.add(
                {clip(device.name, name_width), device.owner ? std::to_string(*device.owner) : "-",
                 std::to_string(device.queue.size()), rate(device.counts.switches),
                 share(device.counts.time_switching), format_time(device.hold),
                 format_percentile(device.latencies, 0.5), format_percentile(device.latencies, 0.9),
                 format_percentile(device.latencies, 0.99), format_percentile(device.latencies, 1),
                 rate(device.counts.faults), rate(device.counts.failures)});
        return table;
    }

    Table client_table() const {
        std::vector<const Snapshot::Client*> sorted;
        sorted.reserve(activity_.clients.size());
        for (const Snapshot::Client& client : activity_.clients)
            sorted.push_back(&client);
        const auto key = orders.at(order_).key;
        std::sort(sorted.begin(), sorted.end(), [key](const auto* a, const auto* b) {
            return std::pair(-key(*a), a->id) < std::pair(-key(*b), b->id);
        });

        const bool has_jobs = latest_.has_jobs();
        Table table({{"PID", Table::right, 7},
                     {"NAME", Table::left, name_width},
                     {"STATE", Table::left, 9},
                     {.title = "JOB/s", .is_shown = has_jobs},
                     {.title = "BUSY", .is_shown = has_jobs},
                     {"SHARE"},
                     {"WAIT", Table::right, 5},
                     {"FAULT/s"},
                     {"SWITCH/s"},
                     {"ENGINE", Table::left, 8},
                     {"FAIL/s"},
                     {"MAPPINGS"}});
        for (const Snapshot::Client* client : sorted) {
            const core::Counts& counts = client->counts;
            table.add({std::to_string(client->pid), clip(client->name, name_width), client->state,
                       rate(counts.jobs), share(counts.time_busy), share(counts.time_held),
                       share(counts.time_waited), rate(counts.faults), rate(counts.switches),
                       client->engine, rate(counts.failures),
                       std::to_string(client->mappings.size())});
        }
        return table;
    }

    Snapshot latest_;
    Snapshot activity_;
    std::size_t order_ = 0;
    std::size_t first_ = 0; ///< The first client on the screen.
    std::size_t page_size_ = 0;
};

void print_frames(Duration interval, std::uint64_t count) {
    View view;
    view.update(take_snapshot());
    const Signals signals{SIGINT, SIGTERM, SIGHUP};
    for (std::uint64_t frame = 0; frame < count; ++frame) {
        signals.wait(-1, Clock::now() + interval);
        if (Signals::take_request_to_end())
            return;
        view.update(take_snapshot());
        fmt::print("{}", frame == 0 ? "" : "\n");
        for (const std::string& line : view.page())
            fmt::print("{}\n", line);
        std::fflush(stdout);
    }
}

void run_live(Duration interval) {
    View view;
    view.update(take_snapshot());
    const Signals signals{SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, SIGWINCH};
    FullScreen screen;
    for (Instant next = Clock::now() + std::min(interval, longest_first_interval);;) {
        if (signals.wait(screen.keyboard(), next)) {
            for (const Key key : screen.read_keys()) {
                if (key == Key::quit)
                    return;
                view.press(key);
            }
        }
        if (Signals::take_request_to_end() || Signals::take(SIGQUIT))
            return;
        if (Signals::take(SIGTSTP))
            screen.suspend();
        Signals::take(SIGWINCH);
        if (Clock::now() >= next) {
            view.update(take_snapshot());
            next = Clock::now() + interval;
        }
        FullScreen::draw(view.screen(FullScreen::size()));
    }
}

} // namespace
} // namespace observe

Subcommand top_subcommand() {
    struct Settings {
        double seconds = 1;
        std::uint64_t count = 0;
    };
    const auto settings = std::make_shared<Settings>();
    return {
        .name = "top",
        .summary = "Watch rates, shares and latencies live, and be told of thrashing",
        .examples = {{"devmap top", "Watch the daemon until you press q."},
                     {"devmap top --interval 10 --count 6 > load.txt", "Record a minute."}},
        .options = {{"--interval", "S", "Seconds between frames (default: 1)",
                     RealNumber{&settings->seconds, 0.05, 3600}},
                    {"--count", "N", "Print N frames as plain text (default off a terminal: 1)",
                     WholeNumber{&settings->count, 1, 1'000'000'000}}},
        .takes_socket = true,
        .run =
            [settings] {
                const auto interval =
                    std::chrono::round<Duration>(std::chrono::duration<double>(settings->seconds));
                if (settings->count == 0 && is_terminal(stdout))
                    observe::run_live(interval);
                else
                    observe::print_frames(interval, std::max<std::uint64_t>(settings->count, 1));
                return exit_success;
            },
    };
}

} // namespace devmap::tools
