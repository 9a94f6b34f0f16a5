#include "tests/support/waiting.h"

#include <unistd.h>

namespace devmap::test {

bool eventually(const std::function<bool()>& condition, std::chrono::milliseconds limit) {
    const auto deadline = std::chrono::steady_clock::now() + limit;
    for (useconds_t pause = 100; !condition(); pause = std::min(pause * 3 / 2, 5000U)) {
        if (std::chrono::steady_clock::now() >= deadline)
            return condition();
        ::usleep(pause);
    }
    return true;
}

} // namespace devmap::test
