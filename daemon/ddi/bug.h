// How the DDI tells of a driver's mistake. The line names the driver, the DDI function and the
// entry point that was running: "driver bug in xx: kmem_free: ... (in ioctl of xx0)".
#pragma once

#include "daemon/ddi/caller.h"

#include <fmt/core.h>

#include <string>
#include <string_view>

namespace devmap::ddi {

/// "ioctl of xx0", "_init of xx".
std::string describe(const Origin& origin);
/// The driver code that is running on this fiber or on this model's thread, or null.
const Origin* current_origin();
/// For a model's thread to say whose it is.
void set_thread_origin(const Origin& origin);

void log_bug(std::string_view call, std::string_view mistake);
[[noreturn]] void abort_daemon();

/// For a mistake that the call can refuse or make good.
template <typename... Arguments>
void report_bug(std::string_view call, fmt::format_string<Arguments...> mistake,
                Arguments&&... arguments) {
    log_bug(call, fmt::format(mistake, std::forward<Arguments>(arguments)...));
}

/// For a mistake after which the driver could only hang or corrupt something. The abort leaves a
/// debugger or a core file at the very call.
template <typename... Arguments>
[[noreturn]] void fatal_bug(std::string_view call, fmt::format_string<Arguments...> mistake,
                            Arguments&&... arguments) {
    log_bug(call, fmt::format(mistake, std::forward<Arguments>(arguments)...));
    abort_daemon();
}

/// What an entry point returned, if that is 0 or an errno. Else reports a bug and gives EIO.
int checked_errno(std::string_view entry_point, int result);

} // namespace devmap::ddi
