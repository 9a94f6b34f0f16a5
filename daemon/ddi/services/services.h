#pragma once

#include "daemon/ddi/services/callback.h"
#include "daemon/ddi/services/heap.h"
#include "daemon/ddi/services/poll_watch.h"
#include "daemon/ddi/services/resources.h"
#include "daemon/ddi/services/sleepers.h"

#include <vector>

struct kstat;

namespace devmap::ddi {

/// The Kernel's state behind the DDI functions that are not about one device.
struct Services {
    Instant boot = Clock::now();
    std::shared_ptr<Device> root_node; ///< Made when it is first needed.
    Heap heap;
    Sleepers sleepers;
    Timetable timetable;
    std::vector<kstat*> kstats; ///< In the order in which they were made.
    std::set<std::pair<const pollhead*, PollWatch*>> poll_watches;
    Resources resources;
    std::uint64_t last_thread_id = 0;
    std::uintptr_t last_timeout_id = 0;
    int paused_models = 0;
};

Services& services();

} // namespace devmap::ddi
