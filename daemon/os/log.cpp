#include "daemon/os/log.h"

#include "common/escape.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_color_sinks.h>

#include <array>
#include <atomic>

#include <syslog.h>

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
