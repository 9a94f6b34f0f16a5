// Time-outs and periodic calls.
#include "daemon/ddi/services/clock.h"
#include "daemon/ddi/services/services.h"

#include <sys/sunddi.h>

using namespace devmap;
using namespace devmap::ddi;

namespace {

struct Timer : Resource {
    Timer(const char* made_by, const char* cancelled_by)
        : Resource(made_by), cancelled_by(cancelled_by) {}
    void stop() override { callback->cancel(cancelled_by); }

    const char* cancelled_by;
    std::shared_ptr<Callback> callback;
};

} // namespace

struct ddi_periodic final : Timer {
    static constexpr const char* noun = "a periodic call";
    using Timer::Timer;
};

timeout_id_t timeout(void (*function)(void*), void* arg, clock_t ticks) {
    // An id is never reused, fits the int that old drivers keep it in for a long time, and is odd,
    // which no other resource's handle is.
    auto* id = reinterpret_cast<timeout_id_t>(++services().last_timeout_id * 2 + 1);
    Timer& timer = services().resources.add(std::make_unique<Timer>("timeout", "untimeout"), id);
    timer.callback = std::make_shared<Callback>(timer.origin, "a time-out", [=] {
        function(arg);
        services().resources.remove(id);
    });
    timer.callback->schedule(after_ticks(std::max<clock_t>(ticks, 1)));
    return id;
}

clock_t untimeout(timeout_id_t id) {
    const auto* timer = services().resources.find<Timer>(id);
    if (timer == nullptr)
        return -1;
    const clock_t left = timer->callback->is_pending() ? ticks_until(timer->callback->due()) : -1;
    services().resources.remove(id);
    return left;
}

ddi_periodic_t ddi_periodic_add(void (*function)(void*), void* arg, hrtime_t interval,
                                int /*level*/) {
    ddi_periodic& timer = services().resources.add(
        std::make_unique<ddi_periodic>("ddi_periodic_add", "ddi_periodic_delete"));
    const std::int64_t ticks = std::max<std::int64_t>(1, (interval - 1) / nsec_per_tick + 1);
    timer.callback = std::make_shared<Callback>(timer.origin, "a periodic call", [=, &timer] {
        // First, as the function may delete the timer.
        timer.callback->schedule(after_ticks(ticks));
        function(arg);
    });
    timer.callback->schedule(after_ticks(ticks));
    return &timer;
}

void ddi_periodic_delete(ddi_periodic_t timer) {
    if (services().resources.require<ddi_periodic>(timer, "ddi_periodic_delete"))
        services().resources.remove(timer);
}
