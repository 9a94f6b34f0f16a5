#include "daemon/engine/lease_check.h"

#include "daemon/fiber/backoff.h"
#include "libdevmap/os/lease.h"

namespace devmap::engine {

bool LeaseCheck::is_gone() const {
    return !orders_->is_connected() && !(lease_ && os::lease_is_held(lease_.get()));
}

bool LeaseCheck::wait_until_gone(Instant deadline) const {
    // The end of a lease makes no event.
    for (fiber::Backoff backoff; !is_gone(); backoff.sleep(deadline)) {
        if (Clock::now() >= deadline)
            return false;
    }
    return true;
}

} // namespace devmap::engine
