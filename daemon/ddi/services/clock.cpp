#include "daemon/ddi/services/clock.h"

#include "daemon/ddi/services/services.h"
#include "daemon/ddi/services/thread.h"

#include <sys/sunddi.h>
#include <time.h>

namespace devmap::ddi {
namespace {

constexpr std::int64_t century = Ticks(std::chrono::years(100)).count();

Ticks bounded(std::int64_t ticks) {
    return Ticks(std::clamp(ticks, -century, century));
}

fiber::Wake pause_for(const char* call, clock_t ticks, fiber::Interruptible interruptible) {
    DriverCall::required(call);
    fiber::WaitQueue nobody;
    return sleep_on(nobody, after_ticks(ticks), interruptible);
}

} // namespace

Instant after_ticks(std::int64_t ticks) {
    return Clock::now() + bounded(ticks);
}

Instant at_tick(std::int64_t tick) {
    return services().boot + bounded(tick);
}

std::int64_t ticks_until(Instant when) {
    return std::max<std::int64_t>(0, std::chrono::ceil<Ticks>(when - Clock::now()).count());
}

void update_lbolt() {
    lbolt = ddi_get_lbolt();
}

fiber::Wake sleep_on(fiber::WaitQueue& queue, Instant deadline,
                     fiber::Interruptible interruptible) {
    const DriverCall* call = DriverCall::current();
    if (call != nullptr) {
        call->thread().end_if_condemned();
        call->thread().asleep_in = &queue;
    }
    const fiber::Wake why = queue.wait(deadline, interruptible);
    if (why == fiber::Wake::interrupted)
        fiber::yield();
    if (call != nullptr) {
        call->thread().asleep_in = nullptr;
        call->thread().end_if_condemned();
    }
    update_lbolt();
    return why;
}

} // namespace devmap::ddi

using namespace devmap;
using namespace devmap::ddi;

const int hz = Ticks::period::den;
const int usec_per_tick = MICROSEC / hz;
const int nsec_per_tick = NANOSEC / hz;
volatile clock_t lbolt = 0;

hrtime_t gethrtime() {
    return std::chrono::nanoseconds(Clock::now().time_since_epoch()).count();
}

void gethrestime(timestruc_t* now) {
    ::clock_gettime(CLOCK_REALTIME, now);
}

time_t gethrestime_sec() {
    return ::time(nullptr);
}

time_t ddi_get_time() {
    return gethrestime_sec();
}

int64_t ddi_get_lbolt64() {
    return std::chrono::floor<Ticks>(Clock::now() - services().boot).count();
}

clock_t ddi_get_lbolt() {
    return ddi_get_lbolt64();
}

clock_t drv_usectohz(clock_t microseconds) {
    return microseconds <= 0 ? 0 : (microseconds - 1) / usec_per_tick + 1;
}

clock_t drv_hztousec(clock_t ticks) {
    constexpr clock_t most = std::numeric_limits<clock_t>::max();
    return ticks > most / usec_per_tick ? most : std::max<clock_t>(ticks, 0) * usec_per_tick;
}

void delay(clock_t ticks) {
    pause_for("delay", ticks, fiber::Interruptible::no);
}

int delay_sig(clock_t ticks) {
    const fiber::Wake why = pause_for("delay_sig", ticks, fiber::Interruptible::yes);
    return why == fiber::Wake::interrupted ? EINTR : 0;
}

void drv_usecwait(clock_t microseconds) {
    Thread& thread = Thread::current("drv_usecwait");
    const std::chrono::microseconds time(std::clamp<clock_t>(microseconds, 0, century));
    const Instant end = Clock::now() + time;
    if (time >= max_spin) {
        fiber::WaitQueue nobody;
        sleep_on(nobody, end);
    } else {
        while (Clock::now() < end) {
        }
        thread.count_spin(time);
    }
    update_lbolt();
}
