// The files that `devmap run` adds to a command's view of /dev, /proc and /sys, beside the nodes.
#pragma once

#include "daemon/ddi/kernel.h"

namespace devmap::daemon {

struct ShownFile : ddi::File {
    ddi::Device* device = nullptr;
    /// For a file of text. It may sleep, and gives nothing if the driver fails.
    std::function<std::optional<std::string>(ddi::Identity& reader)> read_text{};
    /// The node that it is, if it only gives that other numbers.
    std::string node{};
};

/// JSON: an array in which each file has the name that an Open must give for it.
std::string describe_files(const ddi::Kernel& kernel);
/// By that name. Nothing for a node's.
std::optional<ShownFile> find_file(const ddi::Kernel& kernel, std::string_view name);
/// For one that is not of text.
ddi::OpenResult open_file(const ShownFile& file, int flags, ddi::Caller caller);

/// Those that Linux gives any frame buffer, for each node with a name like fb0.
std::vector<ShownFile> frame_buffer_files(const ddi::Kernel& kernel);

} // namespace devmap::daemon
