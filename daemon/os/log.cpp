#include "daemon/os/log.h"

#include "common/escape.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_color_sinks.h>

#include <array>
#include <atomic>

#include <syslog.h>
#include <unistd.h>

namespace devmap::log {
namespace {

std::atomic<bool> goes_to_syslog{false};

spdlog::logger& logger() {
    static spdlog::logger instance = [] {
        spdlog::logger made("devmapd", std::make_shared<spdlog::sinks::stderr_color_sink_mt>());
        made.set_pattern("%n: %^%l%$: %v");
        return made;
    }();
    return instance;
}

spdlog::level::level_enum translate(Level level) {
    constexpr std::array levels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                                spdlog::level::err};
    return levels.at(static_cast<std::size_t>(level));
}

} // namespace

void set_level(Level level) {
    logger().set_level(translate(level));
}

void send_to_syslog() {
    ::openlog("devmapd", LOG_PID, LOG_DAEMON);
    goes_to_syslog = true;
}

void write(Level level, std::string_view line) {
    if (!logger().should_log(translate(level)))
        return;
    constexpr std::array priorities{LOG_DEBUG, LOG_INFO, LOG_WARNING, LOG_ERR};
    if (goes_to_syslog)
        ::syslog(priorities.at(static_cast<std::size_t>(level)), "%s", escape(line).c_str());
    else
        logger().log(translate(level), escape(line));
}

void out_of_memory(const char* consequence) noexcept {
    static std::chrono::steady_clock::time_point silent_until;
    const auto now = std::chrono::steady_clock::now();
    if (now < silent_until)
        return;
    silent_until = now + std::chrono::seconds(10);
    std::array<char, 200> line{};
    const int size = std::snprintf(line.data(), line.size(),
                                   "devmapd: error: out of memory: %.150s\n", consequence);
    if (goes_to_syslog)
        ::syslog(LOG_ERR, "out of memory: %s", consequence);
    else
        std::ignore = ::write(STDERR_FILENO, line.data(), static_cast<std::size_t>(size));
}

void failure(const char* what, const std::exception& error) noexcept {
    try {
        if (dynamic_cast<const std::bad_alloc*>(&error) == nullptr)
            return log::error("{}: {}", what, error.what());
    } catch (...) { // NOLINT(bugprone-empty-catch): writing the line took memory that there is not.
    }
    out_of_memory(what);
}

void complain(const std::string& line) {
    constexpr int most_per_period = 50;
    constexpr std::chrono::seconds period(10);
    static std::chrono::steady_clock::time_point period_start;
    static int count = 0;
    if (const auto now = std::chrono::steady_clock::now(); now - period_start > period) {
        period_start = now;
        count = 0;
    }
    if (count < most_per_period)
        warning("{}{}", line,
                ++count == most_per_period ? " (and no more of this kind for a while)" : "");
}

} // namespace devmap::log
