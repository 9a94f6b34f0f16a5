#include "os/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_color_sinks.h>

#include <array>

namespace devmap::log {
namespace {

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

void write(Level level, std::string_view line) {
    if (logger().should_log(translate(level)))
        logger().log(translate(level), escape(line));
}

std::string escape(std::string_view text) {
    std::string escaped;
    for (const char character : text) {
        if (character >= ' ' && character <= '~' && character != '\\')
            escaped += character;
        else
            escaped += fmt::format("\\x{:02x}", static_cast<unsigned char>(character));
    }
    return escaped;
}

} // namespace devmap::log
