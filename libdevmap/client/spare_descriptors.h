#pragma once

#include "libdevmap/client/locks.h"
#include "libdevmap/client/private_descriptor.h"

#include <array>

namespace devmap::client {

/// Descriptors that only hold places in the process's table. When the program has filled that, they
/// make room for what a fault or a fork cannot do without.
class SpareDescriptors {
public:
    /// Takes as many as are missing and can be had.
    void restock();
    bool are_complete() const { return places[0].is_set() && places[1].is_set(); }
    /// Returns false if there was none left.
    bool give_up();
    void follow_fork() { lock_.reset(); }

    /// A fork may need a new channel, and then the child's connection.
    std::array<PrivateDescriptor, 2> places;

private:
    SharedMutex lock_;
};

} // namespace devmap::client
