#include "daemon/ddi/services/sleepers.h"

#include "daemon/ddi/bug.h"
#include "daemon/ddi/services/clock.h"
#include "daemon/ddi/services/thread.h"
#include "daemon/os/log.h"

namespace devmap::ddi {
namespace {

/// A driver may sleep for ever with a lock held, but whoever is left wondering should be told.
constexpr std::chrono::seconds suspicious_wait{10};

} // namespace

fiber::Wake Sleepers::sleep(const void* object, Sleeper& sleeper, Instant deadline,
                            fiber::Interruptible interruptible) {
    queues_[object].push_back(&sleeper);
    const fiber::Wake why = sleep_on(sleeper.queue, deadline, interruptible);
    if (sleeper.woken)
        return fiber::Wake::notified;
    remove(object, sleeper);
    return why;
}

void Sleepers::sleep_for_lock(const void* lock, Sleeper& sleeper, const char* call) {
    queues_[lock].push_back(&sleeper);
    sleep_on(sleeper.queue, Clock::now() + suspicious_wait);
    if (sleeper.woken)
        return;
    log::warning("{} has waited {} s in {}", describe(DriverCall::required(call).origin()),
                 suspicious_wait.count(), call);
    sleep_on(sleeper.queue, fiber::never);
}

const Sleepers::Sleeper* Sleepers::first(const void* object) const {
    const auto found = queues_.find(object);
    return found == queues_.end() ? nullptr : found->second.front();
}

Thread* Sleepers::wake_first(const void* object) {
    const auto found = queues_.find(object);
    if (found == queues_.end())
        return nullptr;
    Sleeper& sleeper = *found->second.front();
    remove(object, sleeper);
    sleeper.woken = true;
    sleeper.thread.stop_waiting();
    sleeper.queue.notify_one();
    return &sleeper.thread;
}

void Sleepers::forget(const Thread& thread) {
    for (auto& [object, queue] : queues_)
        queue.remove_if([&thread](const Sleeper* sleeper) { return &sleeper->thread == &thread; });
    std::erase_if(queues_, [](const auto& entry) { return entry.second.empty(); });
}

void Sleepers::remove(const void* object, const Sleeper& sleeper) {
    const auto found = queues_.find(object);
    std::list<Sleeper*>& queue = found->second;
    queue.erase(std::find(queue.begin(), queue.end(), &sleeper));
    if (queue.empty())
        queues_.erase(found);
}

} // namespace devmap::ddi
