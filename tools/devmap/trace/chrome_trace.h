#pragma once

#include "tools/devmap/trace/event.h"

#include <cstdio>
#include <memory>

namespace devmap::tools::observe {

/// Writes the Chrome trace-event format as events come, and keeps little more than a
/// few times for each thread. Write errors are left in the stream.
std::unique_ptr<TraceOutput> make_chrome_trace(std::FILE* file);

} // namespace devmap::tools::observe
