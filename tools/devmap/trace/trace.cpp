// devmap trace: the daemon's events, as lines or in a file.
#include "common/error.h"
#include "common/escape.h"
#include "tools/devmap/observe/signals.h"
#include "tools/devmap/observe/snapshot.h"
#include "tools/devmap/observe/text.h"
#include "tools/devmap/subcommand.h"
#include "tools/devmap/trace/chrome_trace.h"
#include "tools/devmap/trace/reader.h"

#include <fmt/core.h>

namespace devmap::tools {
namespace observe {
namespace {

/// The daemon makes no system call to wake us. It cannot fill the ring nearly this fast.
constexpr Duration look_interval = std::chrono::milliseconds(10);

class LineOutput final : public TraceOutput {
public:
    void write(const wire::TraceRecord& event, const Process& process) override {
        std::string line =
            fmt::format("{:11.6f} {:>7} {:<15} {:<8} {:<10} {:>6}",
                        static_cast<double>(event.start_ns + event.duration_ns) / 1e9,
                        process.pid != 0 ? std::to_string(process.pid) : "-", word(process.name),
                        word(event.name()), name_of(static_cast<Kind>(event.kind)),
                        format_time(std::chrono::nanoseconds(event.duration_ns)));
        for (const Argument& argument : arguments_of(event))
            line += fmt::format(" {}={}", argument.name, to_text(argument));
        std::puts(line.c_str());
    }

    void write_gap(std::uint64_t count, std::int64_t /*time_ns*/) override {
        std::puts(fmt::format("# dropped {}", count_of(count, "event")).c_str());
    }

    void finish(std::uint64_t /*dropped*/, std::int64_t /*time_ns*/) override {}

private:
    /// One field to awk, whatever the name.
    static std::string word(std::string_view name) {
        std::string text;
        for (const char character : escape(name))
            text += character == ' ' ? "\\x20" : std::string(1, character);
        return text.empty() ? "-" : text;
    }

    static std::string to_text(const Argument& argument) {
        if (const auto* hex = std::get_if<Argument::Hex>(&argument.value))
            return fmt::format("{:#x}", hex->value);
        if (const auto* number = std::get_if<std::int64_t>(&argument.value))
            return std::to_string(*number);
        return std::string(std::get<std::string_view>(argument.value));
    }
};

struct Settings {
    double seconds = 0; ///< 0 for no limit.
    std::string file;
};

struct CloseFile {
    void operator()(std::FILE* file) const { std::fclose(file); }
};

int run_trace(const Settings& settings) {
    // This gives up on a daemon that is stopped. The file is left alone until the trace is sure.
    const pid_t daemon = take_snapshot().pid;
    TraceReader reader;
    const Instant end = settings.seconds == 0
                            ? Instant::max()
                            : Clock::now() + std::chrono::round<Duration>(
                                                 std::chrono::duration<double>(settings.seconds));
    const bool is_to_file = !settings.file.empty();
    const std::unique_ptr<std::FILE, CloseFile> file(
        is_to_file ? std::fopen(settings.file.c_str(), "we") : nullptr);
    const std::string failure = "cannot write " + (is_to_file ? settings.file : "the output");
    if (is_to_file && !file)
        os::fail(failure);
    std::FILE* stream = is_to_file ? file.get() : stdout;
    const std::unique_ptr<TraceOutput> output =
        is_to_file ? make_chrome_trace(stream) : std::make_unique<LineOutput>();

    const Signals signals{SIGINT, SIGTERM, SIGHUP};
    fmt::print(stderr, "tracing devmapd, pid {}; Ctrl-C ends it\n", daemon);
    bool has_daemon_gone = false;
    for (bool is_last = false; !is_last;) {
        has_daemon_gone =
            signals.wait(reader.connection(), std::min(end, Clock::now() + look_interval));
        is_last = has_daemon_gone || Signals::take_request_to_end() || Clock::now() >= end;
        if (!reader.drain(*output, [stream] { return std::ferror(stream) == 0; }) ||
            std::fflush(stream) != 0)
            os::fail(failure);
    }
    reader.finish(*output);
    if (std::fflush(stream) != 0 || std::ferror(stream) != 0)
        os::fail(failure);

    fmt::print(stderr, "{}{}{}, {} dropped\n", has_daemon_gone ? "the daemon has gone; " : "",
               count_of(reader.events(), "event"), is_to_file ? " in " + settings.file : "",
               reader.dropped());
    return exit_success;
}

} // namespace
} // namespace observe

Subcommand trace_subcommand() {
    const auto settings = std::make_shared<observe::Settings>();
    constexpr double year = 365 * 24 * 3600;
    return {
        .name = "trace",
        .summary = "Record every callback, load, unload and hold",
        .examples = {{"devmap trace", "Print a line for each event, until Ctrl-C."},
                     {"devmap trace --seconds 2 --output trace.json",
                      "Write a file that Perfetto opens, with a track for each client."}},
        .options = {{"--seconds", "S", "How long to trace (default: until a signal)",
                     RealNumber{&settings->seconds, 0.001, year}},
                    {"--output", "FILE.json", "Write a Chrome trace-event file, and no lines",
                     &settings->file}},
        .takes_socket = true,
        .run = [settings] { return observe::run_trace(*settings); },
    };
}

} // namespace devmap::tools
