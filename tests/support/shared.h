#pragma once

#include "common/error.h"

#include <new>

#include <sys/mman.h>

namespace devmap::test {

/// An object that this process shares with all that it forks from now on. It lasts as long as the
/// test case does.
template <typename T>
T* make_shared_between_processes() {
    void* memory =
        ::mmap(nullptr, sizeof(T), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        os::fail("cannot map shared memory");
    return new (memory) T;
}

} // namespace devmap::test
