// Where a path leads: to an entry, or to something that is none of our business.
#pragma once

#include "libdevmap/client/scratch.h"
#include "libdevmap/os/text_buffer.h"
#include "libdevmap/preload/entry.h"

#include <fcntl.h>

namespace devmap::preload {

class Place {
public:
    /// The arguments are those of fstatat. Most paths cost one system call. Keeps errno.
    Place(int directory, const char* path, int flags = 0);

    /// Null for any other file.
    const Entry* entry() const { return entry_ ? &*entry_ : nullptr; }

    /// What to give libc, for as long as this object lasts. That is the program's own path, or
    /// where it leads if it goes through one of our links. For an entry it is a real file like it,
    /// so the kernel checks the other arguments, and fails the calls that make no sense on a
    /// device.
    const char* path() const { return path_; }

private:
    std::optional<Entry> entry_;
    const char* path_;
    std::optional<client::Scratch> memory_; ///< Not on the stack, which may be a tiny one.
};

/// The real file that stands in for a node.
constexpr const char* any_device = "/dev/null";

using EntryPath = os::TextBuffer<longest_entry_path>;

/// If the link at `path` is a node's descriptor in /proc, and so reads "socket:[...]", that node's
/// path.
std::optional<EntryPath> node_behind_link(std::string_view path, std::string_view target);

/// Returns a descriptor or a negated errno.
long open_entry(const Entry& entry, int flags);

} // namespace devmap::preload
