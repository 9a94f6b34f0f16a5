#pragma once

#include "daemon/core/handle.h"

namespace devmap::engine {

/// Keeps a handle's pages from being installed while an engine sleeps over evicting some.
class Eviction {
public:
    explicit Eviction(core::Handle& handle) : handle_(handle) { ++handle_.evictions; }
    Eviction(const Eviction&) = delete;
    Eviction& operator=(const Eviction&) = delete;
    ~Eviction() { --handle_.evictions; }

private:
    core::Handle& handle_;
};

} // namespace devmap::engine
