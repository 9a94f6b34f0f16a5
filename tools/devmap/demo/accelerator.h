#pragma once

namespace devmap::tools::demo {

/// Has plain UIO programs share a simulated accelerator, and reports. Returns the exit status.
int share_accelerator(unsigned programs, bool no_switching);

} // namespace devmap::tools::demo
