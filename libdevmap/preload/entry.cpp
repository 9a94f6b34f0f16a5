#include "libdevmap/preload/entry.h"

#include "libdevmap/preload/attribute.h"

#include <algorithm>
#include <functional>

namespace devmap::preload {
namespace {

constexpr mode_t node_mode = S_IFCHR | 0660;
constexpr mode_t directory_mode = S_IFDIR | 0555;
constexpr mode_t link_mode = S_IFLNK | 0777;
constexpr mode_t file_mode = S_IFREG | 0444;

/// A '#' stands for the frame buffer's number. A path with none is there once, for all of them.
struct Pattern {
    std::string_view path;
    mode_t mode;
    std::string_view target;
    const Attribute* attribute;
};

constexpr std::string_view attribute_directory = "/sys/devices/platform/devmap.#/graphics/fb#";

// Laid out as for a platform device: Xorg reads the links to learn that it is not on the PCI bus.
constexpr std::array<Pattern, 10> framebuffer_patterns{{
    {"/proc/fb", file_mode, "", &framebuffer_summary},
    {"/sys/class/graphics", directory_mode},
    {"/sys/class/graphics/fb#", link_mode, "../../devices/platform/devmap.#/graphics/fb#"},
    {"/sys/dev/char/29:#", link_mode, "../../devices/platform/devmap.#/graphics/fb#"},
    {"/sys/devices/platform/devmap.#", directory_mode},
    {"/sys/devices/platform/devmap.#/subsystem", link_mode, "../../../bus/platform"},
    {"/sys/devices/platform/devmap.#/graphics", directory_mode},
    {attribute_directory, directory_mode},
    {"/sys/devices/platform/devmap.#/graphics/fb#/device", link_mode, "../../../devmap.#"},
    {"/sys/devices/platform/devmap.#/graphics/fb#/subsystem", link_mode,
     "../../../../../class/graphics"},
}};

Entry::Path fill_in(std::string_view pattern, unsigned number) {
    Entry::Path path;
    for (std::size_t mark = 0; (mark = pattern.find('#')) != std::string_view::npos;
         pattern.remove_prefix(mark + 1))
        path << pattern.substr(0, mark) << number;
    return path << pattern;
}

Entry make_entry(const Pattern& pattern, const Node& node) {
    return {fill_in(pattern.path, node.minor),
            pattern.mode,
            fill_in(pattern.target, node.minor),
            node.major,
            node.minor,
            pattern.attribute};
}

Entry make_entry(const Node& node) {
    return {.path = Entry::Path() << "/dev/" << node.name,
            .mode = node_mode,
            .major = node.major,
            .minor = node.minor};
}

} // namespace

std::uint64_t Entry::inode() const {
    // Far above the numbers that the real file systems hand out.
    return std::uint64_t{1} << 48 | std::hash<std::string_view>()(path.view()) >> 16;
}

std::optional<Entry> EntryList::next() {
    while (node_ && node_->is_framebuffer()) {
        const std::size_t index = index_++;
        if (index < framebuffer_patterns.size()) {
            const Pattern& pattern = framebuffer_patterns[index];
            if (!has_met_framebuffer_ || pattern.path.find('#') != std::string_view::npos)
                return make_entry(pattern, *node_);
        } else if (const std::size_t which = index - framebuffer_patterns.size();
                   which < framebuffer_attributes().size()) {
            const Attribute& attribute = framebuffer_attributes()[which];
            Entry entry = make_entry({attribute_directory, file_mode, "", &attribute}, *node_);
            entry.path << "/" << attribute.name;
            return entry;
        } else {
            has_met_framebuffer_ = true;
            break;
        }
    }
    index_ = 0;
    node_ = nodes_.next();
    return node_ ? std::optional(make_entry(*node_)) : std::nullopt;
}

std::optional<Entry> find_entry(std::string_view path) {
    if (!path.starts_with("/dev/") && !path.starts_with("/sys/") && !path.starts_with("/proc/f"))
        return std::nullopt;
    EntryList entries;
    std::optional<Entry> entry = entries.next();
    while (entry && entry->path.view() != path)
        entry = entries.next();
    return entry;
}

Entry entry_of_node(std::string_view name) {
    return make_entry(find_node(name).value_or(Node{name}));
}

bool mentions_entry(std::string_view path) {
    while (!path.empty()) {
        const std::string_view name = path.substr(0, path.find('/'));
        if (name == "fb" || name == "graphics" || name.starts_with("29:") ||
            name.starts_with("devmap.") || find_node(name))
            return true;
        path.remove_prefix(std::min(name.size() + 1, path.size()));
    }
    return false;
}

} // namespace devmap::preload
