// Ways for a process to give up rights, for good and for its descendants too.
#pragma once

#include <initializer_list>

#include <sys/types.h>

namespace devmap::test {

constexpr uid_t nobody = 65534;
constexpr gid_t nogroup = 65534;

/// For root. If the build tree is closed to that user, as one under /root is, the process keeps the
/// one capability that lets it in. Returns false if the system has no such user to become.
bool become(uid_t user = nobody, gid_t group = nogroup);

/// Makes the system calls with these numbers fail with `error`, as a container's filter does.
void deny_system_calls(std::initializer_list<long> numbers, int error);

} // namespace devmap::test
