#pragma once

#include "common/error.h"

#include <cstdint>

#include <sys/random.h>

namespace devmap::os {

/// For names that must not collide and cannot be guessed.
inline std::uint64_t random_number() {
    std::uint64_t number = 0;
    if (::getrandom(&number, sizeof number, 0) != sizeof number)
        fail("cannot get a random number");
    return number;
}

} // namespace devmap::os
