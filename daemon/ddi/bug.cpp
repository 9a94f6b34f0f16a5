#include "daemon/ddi/bug.h"

#include "daemon/ddi/device/state.h"
#include "daemon/ddi/loader/driver.h"
#include "daemon/os/log.h"

#include <cstdlib>

namespace devmap::ddi {
namespace {

/// Linux takes any greater number for a result.
constexpr int max_errno = 4095;

thread_local Origin this_threads_origin;

} // namespace

std::string describe(const Origin& origin) {
    return fmt::format("{} of {}", origin.entry_point,
                       origin.device ? origin.device->name() : origin.driver->name());
}

const Origin* current_origin() {
    if (const DriverCall* call = DriverCall::current())
        return &call->origin();
    return this_threads_origin.driver ? &this_threads_origin : nullptr;
}

void set_thread_origin(const Origin& origin) {
    this_threads_origin = origin;
}

void log_bug(std::string_view call, std::string_view mistake) {
    const Origin* origin = current_origin();
    if (origin == nullptr) {
        log::error("driver bug: {}: {}", call, mistake);
        return;
    }
    if (origin->device != nullptr)
        ++origin->device->state().bugs;
    log::error("driver bug in {}: {}: {} (in {})", origin->driver->name(), call, mistake,
               describe(*origin));
}

void abort_daemon() {
    log::error("the driver cannot safely go on; aborting");
    std::abort();
}

int checked_errno(std::string_view entry_point, int result) {
    if (result >= 0 && result <= max_errno)
        return result;
    report_bug(entry_point, "returned {}, which is no errno", result);
    return EIO;
}

} // namespace devmap::ddi
