#include "tests/support/waiting.h"

#include "tools/devmap/shared/stopwatch.h"

#include <unistd.h>

namespace devmap::test {

bool eventually(const std::function<bool()>& condition, std::chrono::milliseconds limit) {
    os::Stopwatch waited;
    for (useconds_t pause = 100; !condition(); pause = std::min(pause * 3 / 2, 5000U)) {
        if (waited.elapsed() >= limit)
            return condition();
        ::usleep(pause);
    }
    return true;
}

} // namespace devmap::test
