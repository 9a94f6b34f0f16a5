#pragma once

#include "libdevmap/client/connection.h"

namespace devmap::client {

/// Whoever moves or replaces a watched mapping sleeps until the event has been read. The service
/// thread must not, since it is the one to notice that the daemon has gone. So this runs `action`
/// on another thread, and once the connection has ended reads the events in the daemon's stead.
/// Returns false, without running it, if no thread can be had.
bool run_guarded(const Connection& connection, void (*action)(void*), void* argument);

template <typename Action>
bool run_guarded(const Connection& connection, Action action) {
    return run_guarded(
        connection, [](void* erased) { (*static_cast<Action*>(erased))(); }, &action);
}

/// The last resort where no thread can be had: if the daemon dies in the very moment of the action,
/// which would then never end, this kills the process some seconds later.
class Deadline {
public:
    Deadline();
    Deadline(const Deadline&) = delete;
    Deadline& operator=(const Deadline&) = delete;
    ~Deadline();

private:
    int timer_ = -1;
};

} // namespace devmap::client
