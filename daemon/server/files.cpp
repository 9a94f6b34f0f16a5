#include "daemon/server/files.h"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <sys/stat.h>

namespace devmap::daemon {
namespace {

std::vector<ShownFile> all_files(const ddi::Kernel& kernel) {
    std::vector<ShownFile> all;
    for (ddi::Device* device : kernel.devices()) {
        for (const ddi::File& file : device->files()) {
            ShownFile& shown = all.emplace_back(ShownFile{file, device});
            if (S_ISREG(file.mode) && file.text)
                shown.read_text = [&file](ddi::Identity& /*reader*/) { return file.text; };
        }
    }
    for (ShownFile& file : frame_buffer_files(kernel))
        all.push_back(std::move(file));
    return all;
}

/// A path is too long for a descriptor's name.
std::string name_of(const ShownFile& file) {
    return file.node.empty() ? fmt::format("/{:x}", std::hash<std::string>()(file.path))
                             : file.node;
}

} // namespace

std::string describe_files(const ddi::Kernel& kernel) {
    nlohmann::json all = nlohmann::json::array();
    for (const ShownFile& file : all_files(kernel))
        all.push_back({{"path", file.path},
                       {"mode", file.mode},
                       {"target", S_ISLNK(file.mode) ? file.text.value_or("") : name_of(file)},
                       {"major", file.shown_major},
                       {"minor", file.shown_minor},
                       {"size", file.read_text ? os::page_size() : file.size}});
    return all.dump(-1, ' ', true, nlohmann::json::error_handler_t::replace);
}

std::optional<ShownFile> find_file(const ddi::Kernel& kernel, std::string_view name) {
    if (!name.starts_with('/'))
        return std::nullopt;
    for (ShownFile& file : all_files(kernel)) {
        if ((S_ISREG(file.mode) || S_ISCHR(file.mode)) && name_of(file) == name)
            return std::move(file);
    }
    return std::nullopt;
}

ddi::OpenResult open_file(const ShownFile& file, int flags, ddi::Caller caller) {
    return ddi::OpenNode::open(*file.device, file.minor_number, flags, caller);
}

} // namespace devmap::daemon
