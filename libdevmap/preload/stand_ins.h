// Descriptors of the directories among the entries, and of links that are opened with O_PATH.
//
// Each is one of a real directory, whose position is far past its end and says which entry it
// stands for. So dup, fork and exec need no help.
#pragma once

#include "libdevmap/preload/entry.h"

namespace devmap::preload {

/// The real directory that stands in for one of ours. It can have any position.
constexpr const char* any_directory = "/proc";

/// Returns a descriptor or a negated errno.
long open_stand_in(const Entry& entry, int flags);
/// One system call for most other descriptors.
std::optional<Entry> entry_behind(int descriptor);

} // namespace devmap::preload
