#include "tools/devmap/run/entries.h"

#include "common/escape.h"
#include "libdevmap/preload/entry.h"
#include "tools/devmap/shared/inspector.h"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <cstdlib>
#include <filesystem>

#include <fcntl.h>
#include <fnmatch.h>
#include <linux/major.h>
#include <sys/sysmacros.h>

namespace devmap::tools {
namespace {

std::string directory_of(const std::string& path) {
    return path.substr(0, path.rfind('/'));
}

/// Past the preload library of an outer `devmap run`.
bool is_real(const std::string& path) {
    struct stat status{};
    return path.empty() || os::system_call(SYS_newfstatat, AT_FDCWD, path.c_str(), &status, 0) == 0;
}

/// In such a directory the real files count for nothing.
bool is_within_entry(const Entries& entries, std::string path) {
    while (!path.empty() && !entries.contains(path))
        path = directory_of(path);
    return !path.empty();
}

std::uint64_t numbers_of(const nlohmann::json& node) {
    return makedev(node.at("major").get<unsigned>(), node.at("minor").get<unsigned>());
}

void add_node(Entries& entries, const nlohmann::json& node) {
    const std::string name = node.at("name");
    if (name.find_first_of("/\t\n") == std::string::npos)
        entries.try_emplace("/dev/" + name, ListedEntry{S_IFCHR | 0660, numbers_of(node), name});
    else
        fmt::print(stderr,
                   "devmap run: the node {} cannot be in /dev, as its name has a slash, a tab or a "
                   "newline\n",
                   escape(name));
}

/// A program that draws on our screen has no business with the machine's consoles, or their text.
void hide_real_consoles(Entries& entries) {
    for (const char* name : {"tty0", "console", "vc"})
        entries.try_emplace(std::string("/dev/") + name);
    std::error_code unlisted;
    for (const auto& file : std::filesystem::directory_iterator("/dev", unlisted)) {
        const std::string name = file.path().filename();
        if (::fnmatch("tty[0-9]*", name.c_str(), 0) == 0 || name.starts_with("vcs"))
            entries.try_emplace("/dev/" + name);
    }
}

} // namespace

std::vector<std::string> frame_buffers_among(const Entries& entries) {
    std::map<unsigned, std::string> by_number;
    for (const auto& [path, entry] : entries) {
        if (S_ISCHR(entry.mode) && major(entry.number) == FB_MAJOR)
            by_number.emplace(minor(entry.number), entry.target);
    }
    std::vector<std::string> nodes;
    nodes.reserve(by_number.size());
    for (const auto& [number, node] : by_number)
        nodes.push_back(node);
    return nodes;
}

std::string choose_frame_buffer(const Entries& entries, const std::string& wanted) {
    const std::vector<std::string> nodes = frame_buffers_among(entries);
    if (nodes.empty())
        throw std::runtime_error("there is nothing to show without a frame buffer, and the daemon "
                                 "has no node called fb0; add --driver fbsim");
    if (!wanted.empty() && std::find(nodes.begin(), nodes.end(), wanted) == nodes.end())
        throw std::runtime_error(fmt::format("the daemon has no frame buffer {}, only {}",
                                             escape(wanted), fmt::join(nodes, ", ")));
    return wanted.empty() ? nodes.front() : wanted;
}

Entries list_entries() {
    Inspector inspector;
    Entries entries;
    for (const auto& file : nlohmann::json::parse(inspector.files())) {
        const mode_t mode = file.at("mode");
        const std::uint64_t number =
            S_ISCHR(mode) ? numbers_of(file) : file.at("size").get<std::uint64_t>();
        entries.try_emplace(file.at("path"), ListedEntry{mode, number, file.at("target")});
    }
    const auto status = nlohmann::json::parse(inspector.status());
    for (const auto& device : status.at("devices")) {
        for (const auto& node : device.at("nodes"))
            add_node(entries, node);
    }
    if (!frame_buffers_among(entries).empty())
        hide_real_consoles(entries);
    // A directory sorts before what is in it, so these come too early to be met by the loop.
    for (const auto& [path, entry] : entries) {
        for (std::string above = directory_of(path);
             entry.mode != 0 && (is_within_entry(entries, above) || !is_real(above));
             above = directory_of(above))
            entries.try_emplace(above, ListedEntry{S_IFDIR | 0555});
    }
    return entries;
}

void export_entries(const Entries& entries) {
    std::string roots;
    std::string others;
    for (const auto& [path, entry] : entries) {
        const bool is_root = !entries.contains(directory_of(path));
        (is_root ? roots : others) += fmt::format("{:d} {} {} {}\t{}\n", is_root, entry.mode,
                                                  entry.number, path, entry.target);
    }
    ::setenv(preload::entry_list_variable, (roots + others).c_str(), 1);
}

} // namespace devmap::tools
