// The files that the library adds to the program's view of /dev, /sys and /proc.
#pragma once

#include "libdevmap/os/text_buffer.h"
#include "libdevmap/preload/node_list.h"

#include <cstdint>
#include <optional>

#include <sys/stat.h>

namespace devmap::preload {

struct Attribute;

struct Entry {
    using Path = os::TextBuffer<95>;

    Path path;       ///< Absolute, with no link in it.
    mode_t mode = 0; ///< Its type and permissions.
    Path target;     ///< Of a link.
    /// The numbers of the node that it is, or that it tells of.
    unsigned major = 0;
    unsigned minor = 0;
    const Attribute* attribute = nullptr; ///< What a regular file holds.

    bool is_node() const { return S_ISCHR(mode); }
    bool is_link() const { return S_ISLNK(mode); }
    bool is_directory() const { return S_ISDIR(mode); }

    std::string_view name() const { return path.view().substr(path.view().rfind('/') + 1); }
    std::string_view directory() const { return path.view().substr(0, path.view().rfind('/')); }
    std::uint64_t inode() const;
};

/// Goes through all entries, always in the same order.
class EntryList {
public:
    std::optional<Entry> next();

private:
    NodeList nodes_;
    std::optional<Node> node_;
    std::size_t index_ = 0;
    bool has_met_framebuffer_ = false;
};

std::optional<Entry> find_entry(std::string_view path);
/// Also for a node that is not in the list, as one of another daemon is.
Entry entry_of_node(std::string_view name);

/// Whether a path has a component without which it can only reach an entry through a link.
bool mentions_entry(std::string_view path);

} // namespace devmap::preload
