// Each experiment starts its own daemon and clients, which use the engine in $DEVMAP_ENGINE.
// catalogue.cpp makes rows of the series that they find, and docs/performance.md gives the methods.
#pragma once

#include "tools/devmap/bench/sampling.h"

namespace devmap::tools::bench {

// switching.cpp
Findings measure_switch(Effort effort);
Findings measure_spinning_switch(Effort effort);
Findings measure_paused_switch(Effort effort);
Findings measure_one_core_switch(Effort effort);
Findings measure_crowded_switch(Effort effort);
Findings measure_turns(Effort effort);

// trapping.cpp
Findings measure_trapped_read(Effort effort);

// owner.cpp
Findings measure_owner(Effort effort);

// contention.cpp
Findings measure_busy_clients(Effort effort);

// accelerator.cpp
Findings measure_lone_program(Effort effort);
Findings measure_jobs(Effort effort);

// unloading.cpp
Findings measure_large_unload(Effort effort);
Findings measure_sparse_unload(Effort effort);

// mapping.cpp
Findings measure_frame(Effort effort);
Findings measure_fork(Effort effort);
Findings measure_many_mappings(Effort effort);
Findings measure_many_cuts(Effort effort);

// card.cpp
Findings measure_large_fills(Effort effort);
Findings measure_large_copies(Effort effort);
Findings measure_small_fills(Effort effort);
Findings measure_idle_daemon(Effort effort);

} // namespace devmap::tools::bench
