// What a command is to find in /dev, /proc, /sys and /run. Each function throws a message on
// failure.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include <sys/types.h>

namespace devmap::tools {

/// As libdevmap/preload/entry.h has it.
struct ListedEntry {
    mode_t mode = 0;
    std::uint64_t number = 0;
    std::string target{};
};
/// By path.
using Entries = std::map<std::string, ListedEntry>;

/// Those of the daemon at $DEVMAP_SOCKET, and the directories that this system lacks for them.
Entries list_entries();

/// The names of their nodes, in the order of their numbers.
std::vector<std::string> frame_buffers_among(const Entries& entries);
/// `wanted`, or if that is empty the first. Throws if there is no such frame buffer.
std::string choose_frame_buffer(const Entries& entries, const std::string& wanted);

/// Tells the preload library, through the environment.
void export_entries(const Entries& entries);

} // namespace devmap::tools
