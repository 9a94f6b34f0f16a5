// Time-outs, periodic calls and task queues.
#include "daemon/ddi/services/clock.h"
#include "daemon/ddi/services/services.h"

#include <deque>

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

struct ddi_taskq final : Resource {
    static constexpr const char* noun = "a task queue";

    explicit ddi_taskq(int threads) : Resource("ddi_taskq_create") {
        while (std::ssize(workers_) < threads)
            workers_.push_back(std::make_shared<Callback>(origin, "a task", [this] { work(); }));
    }

    void dispatch(std::function<void()> task) {
        tasks_.push_back(std::move(task));
        for (const std::shared_ptr<Callback>& worker : workers_) {
            if (!worker->is_pending() && !worker->is_running()) {
                worker->schedule();
                return;
            }
        }
    }

    void wait(const char* call) {
        const Thread* caller = &DriverCall::required(call).thread();
        if (std::find(busy_.begin(), busy_.end(), caller) != busy_.end())
            fatal_bug(call, "deadlock: a task waits for its own queue");
        idle_.wait_until([this] { return tasks_.empty() && busy_.empty(); });
    }

    void stop() override {
        tasks_.clear();
        for (const std::shared_ptr<Callback>& worker : workers_)
            worker->cancel("ddi_taskq_destroy");
    }

private:
    void work() {
        const Thread* thread = &DriverCall::current()->thread();
        busy_.push_back(thread);
        while (!tasks_.empty()) {
            const std::function<void()> task = std::move(tasks_.front());
            tasks_.pop_front();
            task();
            // A task may dispatch itself for ever.
            fiber::yield();
        }
        std::erase(busy_, thread);
        idle_.notify_all();
    }

    std::vector<std::shared_ptr<Callback>> workers_;
    std::deque<std::function<void()>> tasks_;
    std::vector<const Thread*> busy_;
    fiber::WaitQueue idle_;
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

ddi_taskq_t* ddi_taskq_create(dev_info_t* /*dip*/, const char* /*name*/, int threads,
                              pri_t /*priority*/, uint_t /*flags*/) {
    return threads > 0 ? &services().resources.add(std::make_unique<ddi_taskq>(threads)) : nullptr;
}

int ddi_taskq_dispatch(ddi_taskq_t* queue, void (*function)(void*), void* arg, uint_t /*flags*/) {
    if (!services().resources.require<ddi_taskq>(queue, "ddi_taskq_dispatch"))
        return DDI_FAILURE;
    queue->dispatch([=] { function(arg); });
    return DDI_SUCCESS;
}

void ddi_taskq_wait(ddi_taskq_t* queue) {
    if (services().resources.require<ddi_taskq>(queue, "ddi_taskq_wait"))
        queue->wait("ddi_taskq_wait");
}

void ddi_taskq_destroy(ddi_taskq_t* queue) {
    if (!services().resources.require<ddi_taskq>(queue, "ddi_taskq_destroy"))
        return;
    queue->wait("ddi_taskq_destroy");
    services().resources.remove(queue);
}
