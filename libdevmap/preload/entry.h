// The files that the library adds to the program's view of /dev, /sys, /proc and /run, or takes
// from it.
//
// `devmap run` lists them in the environment, so that a program that uses none never has to ask the
// daemon. Each has a line:
//
//     IS_ROOT MODE NUMBER PATH<tab>TARGET
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string_view>

#include <sys/stat.h>

namespace devmap::preload {

constexpr const char* entry_list_variable = "DEVMAP_NODES";
constexpr std::size_t longest_entry_path = 255;

struct Entry {
    /// Whether its directory is real. Those entries come first in the list.
    bool is_root = false;
    mode_t mode = 0;          ///< Its type and permissions, or 0 to hide a real file.
    std::uint64_t number = 0; ///< A node's st_rdev, or a regular file's size.
    std::string_view path;    ///< Absolute, with no link in it.
    std::string_view target;  ///< Of a link. For a node or a file, the daemon's name for it.
    std::uint32_t offset = 0; ///< Of its line in the list.

    bool is_hidden() const { return mode == 0; }
    bool is_node() const { return S_ISCHR(mode); }
    bool is_link() const { return S_ISLNK(mode); }
    bool is_directory() const { return S_ISDIR(mode); }

    std::string_view name() const { return path.substr(path.rfind('/') + 1); }
    std::string_view directory() const { return path.substr(0, path.rfind('/')); }
    std::uint64_t inode() const;
};

/// Goes through the list as it was when the program started.
class EntryList {
public:
    EntryList();
    /// Those whose directory is real.
    static EntryList roots();

    std::optional<Entry> next();
    /// Skips to the next entry whose line has this text, which is quicker than reading each.
    std::optional<Entry> next_with(std::string_view text);
    void seek(std::uint32_t offset) {
        rest_ = whole_.substr(std::min<std::size_t>(offset, whole_.size()));
    }

private:
    explicit EntryList(std::string_view lines) : whole_(lines), rest_(lines) {}

    std::string_view whole_, rest_;
};

std::optional<Entry> find_entry(std::string_view path);
std::optional<Entry> entry_at(std::uint32_t offset);
/// By the daemon's name. One that is not in the list, as another daemon's node is not, has no path.
Entry entry_of_node(std::string_view name);

/// Whether an entry in a real directory has this name.
bool is_name_of_root(std::string_view name);
/// Whether a path has a component without which it can only reach an entry through a link.
bool mentions_entry(std::string_view path);

} // namespace devmap::preload
