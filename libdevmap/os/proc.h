// Small files under /proc, read without allocating. The text is empty if there is no such file.
#pragma once

#include "libdevmap/os/descriptor.h"
#include "libdevmap/os/text_buffer.h"

#include <algorithm>
#include <span>

#include <fcntl.h>

namespace devmap::os {

/// `process` is a pid or "self".
Descriptor open_proc(auto process, auto... path_in_directory) {
    TextBuffer<96> path;
    ((path << "/proc/" << process << "/") << ... << path_in_directory);
    return Descriptor(system_call(SYS_openat, AT_FDCWD, path.c_str(), O_RDONLY | O_CLOEXEC));
}

inline std::string_view read_text(const Descriptor& file, std::span<char> buffer) {
    const long size = system_call(SYS_pread64, file.get(), buffer.data(), buffer.size(), 0);
    return {buffer.data(), static_cast<std::size_t>(std::max(size, 0L))};
}

} // namespace devmap::os
