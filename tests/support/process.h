// What /proc tells of a process, which need not be a child of this one.
#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include <sys/types.h>

namespace devmap::test {

/// The wait status of a process whose every thread has ended, and that nobody has reaped.
std::optional<int> final_status(pid_t process);
/// Whether every thread has stopped.
bool is_stopped(pid_t process);
std::size_t count_descriptors(pid_t process);
std::vector<pid_t> children_of(pid_t process);

} // namespace devmap::test
