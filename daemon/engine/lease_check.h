#pragma once

#include "daemon/engine/order_queue.h"

namespace devmap::engine {

/// Tells whether a client can still reach device memory.
///
/// A client is *connected*, then perhaps for a while neither connected nor gone, and then *gone*:
/// its lease (libdevmap/os/lease.h) has ended, so no access of its can land any more.
class LeaseCheck {
public:
    explicit LeaseCheck(std::shared_ptr<const OrderQueue> orders) : orders_(std::move(orders)) {}

    bool is_set() const { return static_cast<bool>(lease_); }
    void set(os::Descriptor lease) { lease_ = std::move(lease); }

    bool is_gone() const;
    /// Returns `is_gone()`.
    bool wait_until_gone(Instant deadline) const;

private:
    std::shared_ptr<const OrderQueue> orders_;
    os::Descriptor lease_;
};

} // namespace devmap::engine
