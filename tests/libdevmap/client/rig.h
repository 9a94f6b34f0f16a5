// For tests that are a client themselves. Each case has a process of its own.
#pragma once

#include "libdevmap/os/syscall.h"
#include "tests/support/daemon.h"
#include "tests/support/files.h"
#include "tests/support/test.h"
#include "tests/support/user.h"

#include <sys/wait.h>

namespace devmap::test {

/// A daemon whose device keeps the first 8 words of each private mapping as its context.
struct Unit {
    explicit Unit(const std::string& size = "256K")
        : daemon({"--driver", "generic,context=0:64,hold_us=0,reg=" + size}),
          node(::devmap_open("generic0", O_RDWR)) {
        REQUIRE(node >= 0);
    }

    Word* map(std::size_t length = pages(1), void* address = nullptr) const {
        void* mapped = ::devmap_mmap(address, length, read_write,
                                     MAP_PRIVATE | (address != nullptr ? MAP_FIXED : 0), node, 0);
        REQUIRE(mapped != MAP_FAILED);
        return static_cast<Word*>(mapped);
    }

    Daemon daemon;
    int node;
};

inline void* plain(Word* words) {
    return const_cast<std::int64_t*>(words);
}

/// The errno of a call that returned `result`, or 0 if it succeeded.
inline int errno_of(long result) {
    return result < 0 ? errno : 0;
}

/// Forks with the fork handlers, and gives the child's exit code as a shell would.
inline int in_child(const std::function<int()>& body) {
    const pid_t child = ::fork();
    if (child == 0)
        ::_exit(body());
    int status = 0;
    REQUIRE(::waitpid(child, &status, 0) == child);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

} // namespace devmap::test
