#include "daemon/server/descriptor_budget.h"

#include "daemon/os/device_memory.h"

#include <algorithm>

#include <fcntl.h>
#include <sys/resource.h>

namespace devmap::daemon {

void DescriptorBudget::take_stock() {
    // Descriptors get the lowest free numbers, so a long gap is the end.
    constexpr int long_gap = 256;
    std::size_t open = 0;
    for (int number = 0, last_open = 0; number < last_open + long_gap; ++number) {
        if (::fcntl(number, F_GETFD) >= 0) {
            last_open = number;
            ++open;
        }
    }
    own_ = open - os::DeviceMemory::count();
}

std::optional<DescriptorBudget::Claim> DescriptorBudget::claim_leaving(std::size_t count,
                                                                       std::size_t left) {
    rlimit limit{};
    ::getrlimit(RLIMIT_NOFILE, &limit);
    // For what is open only for a moment, and for what drivers open or allocate later.
    const rlim_t unclaimable = std::clamp<rlim_t>(limit.rlim_cur / 32, 8, 1024);
    if (own_ + os::DeviceMemory::count() + claimed_ + count + left + unclaimable > limit.rlim_cur)
        return std::nullopt;
    claimed_ += count;
    return Claim(*this, count);
}

} // namespace devmap::daemon
