#include "daemon/mapping/unload_barrier.h"

#include "daemon/mapping/process.h"

namespace devmap::ddi {
namespace {

/// Longer than an owner that can run takes to give up its pages, even on a busy machine.
constexpr Duration patience_with_unloads = std::chrono::milliseconds(200);

bool share_memory(const Handle& one, const Handle& other) {
    return one.backing.memory == other.backing.memory &&
           !one.pages_on(other.backing.offset, other.pages.length()).empty();
}

/// Whether a callback waits for an unload however long that takes.
bool must_outwait(const Handle& unloaded, const Handle& handle, UnloadBarrier::Callback callback) {
    if (!unloaded.is_contested)
        return &handle.process() == &unloaded.process();
    return callback == UnloadBarrier::Callback::unmap ||
           std::ranges::any_of(handle.process().mapper().handles(), [&handle](const auto& entry) {
               return entry.second->is_contested && share_memory(handle, *entry.second);
           });
}

/// Whether the running driver code is working for this process, and not in a switch.
bool is_own_business(Process& process) {
    const DriverCall* call = DriverCall::current();
    if (call == nullptr || call->caller().process != &process.identity())
        return false;
    const Access* access = process.current_access();
    return access == nullptr || !access->is_switching();
}

} // namespace

UnloadBarrier::Unload::Unload(Handle& handle) : handle_(handle) {
    handle.is_contested = handle.is_contested || !is_own_business(handle.process());
    handle.process().mapper().barrier.unloads_.push_back(*this);
}

bool UnloadBarrier::wait(const Handle& handle, Callback callback,
                         fiber::Interruptible interruptible) {
    while (!unloads_.empty()) {
        // Read first, so that the unload cannot turn lenient unnoticed after the look at it.
        const Instant now = Clock::now();
        Unload* unload = obstacle_to(handle, callback);
        if (unload == nullptr)
            break;
        const Instant deadline =
            now < *unload->lenient_from_ ? *unload->lenient_from_ : fiber::never;
        if (unload->ended_.wait(deadline, interruptible) == fiber::Wake::interrupted)
            return false;
    }
    return true;
}

bool UnloadBarrier::wait_briefly(const Handle& handle, Callback callback) {
    while (Unload* unload = obstacle_to(handle, callback)) {
        if (unload->ended_.wait(*unload->lenient_from_) == fiber::Wake::timed_out)
            return false;
    }
    return true;
}

UnloadBarrier::Unload* UnloadBarrier::obstacle_to(const Handle& handle, Callback callback) {
    for (Unload& unload : unloads_) {
        if (&unload.handle_.device() != &handle.device())
            continue;
        const Instant now = Clock::now();
        if (!unload.lenient_from_)
            unload.lenient_from_ = now + patience_with_unloads;
        if (now < *unload.lenient_from_ || must_outwait(unload.handle_, handle, callback))
            return &unload;
    }
    return nullptr;
}

} // namespace devmap::ddi
