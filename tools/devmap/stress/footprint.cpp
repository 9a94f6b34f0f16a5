#include "tools/devmap/stress/footprint.h"

#include "common/error.h"
#include "tools/devmap/shared/inspector.h"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <dirent.h>

namespace devmap::stress {
namespace {

std::int64_t count_descriptors(pid_t process) {
    const std::string path = fmt::format("/proc/{}/fd", process);
    DIR* directory = ::opendir(path.c_str());
    if (!directory)
        os::fail("cannot read " + path);
    std::int64_t count = 0;
    while (const dirent* entry = ::readdir(directory))
        count += entry->d_name[0] == '.' ? 0 : 1;
    ::closedir(directory);
    return count;
}

} // namespace

DaemonState inspect_daemon(pid_t daemon) {
    tools::Inspector inspector;
    const nlohmann::json status = nlohmann::json::parse(inspector.status());
    const nlohmann::json& totals = status.at("totals");
    const nlohmann::json& device = status.at("devices").at(0);
    return {.footprint = {{"clients", totals.at("clients")},
                          {"open nodes", totals.at("opens")},
                          {"mappings", totals.at("mappings")},
                          {"handles", totals.at("handles")},
                          {"pending faults", totals.at("pending_faults")},
                          {"holds", device.at("held") == true ? 1 : 0},
                          {"bytes of umem", totals.at("umem_bytes")},
                          {"bytes of kmem", device.at("kmem_bytes")},
                          {"descriptors", count_descriptors(daemon)}},
            .work = {{"faults", totals.at("faults")},
                     {"waits", totals.at("waits")},
                     {"driver bugs", device.at("driver_bugs")}}};
}

std::string describe_growth(const Tally& before, const Tally& after) {
    std::string text;
    for (const auto& [name, count] : after) {
        if (const std::int64_t growth = count - before.at(name); growth > 0)
            text += fmt::format("{}{} {}", text.empty() ? "" : ", ", growth, name);
    }
    return text;
}

} // namespace devmap::stress
