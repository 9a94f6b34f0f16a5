// How a process's unmaps, and its exit, reach the driver.
#include "daemon/mapping/traced.h"

#include <sys/ddi_impldefs.h>

namespace devmap::ddi {
namespace {

/// A driver that sleeps in devmap_unmap may be waiting for this very process's next call.
constexpr Duration patience_with_unmaps = std::chrono::seconds(2);

void tell_driver(Handle& handle, PageRange hole, Handle* below, Handle* above) {
    if (handle.callbacks().devmap_unmap == nullptr)
        return;
    const DriverCall call(handle.device(), "devmap_unmap", {&handle.process().identity()});
    // Old drivers store through these pointers whether or not the piece exists.
    void* unused = handle.private_data();
    const auto cookie_of = [](Handle* piece) { return piece ? piece->cookie() : nullptr; };
    const auto slot_of = [&unused](Handle* piece) {
        return piece ? &piece->private_data() : &unused;
    };
    traced(Event::unmap, handle, hole, (below ? 1 : 0) + (above ? 1 : 0), [&] {
        handle.callbacks().devmap_unmap(
            handle.cookie(), handle.private_data(), static_cast<offset_t>(hole.begin),
            hole.length(), cookie_of(below), slot_of(below), cookie_of(above), slot_of(above));
        return 0;
    });
}

} // namespace

void Process::on_unmap(MappingId id, PageRange pages) {
    const auto entry = mappings_.find(id);
    if (entry == mappings_.end())
        return;
    const std::shared_ptr<Mapping>& mapping = entry->second;
    // An munmap has really removed the pages. An exit may be no more than a closed socket, so there
    // they still count as installed until an engine has evicted them.
    if (!is_exiting_)
        mapping->handles.for_each(pages,
                                  [pages](const auto& handle) { handle->installed.remove(pages); });
    mapping->holes.push_back(pages);
    cuts_.push_back(mapping);
    if (cuts_.size() == 1)
        fiber::Scheduler::current().spawn_surely([self = shared_from_this()] { self->cut_all(); });
}

void Process::wait_for_unmaps() {
    if (!cuts_.empty())
        changed_.wait_until([this] { return cuts_.empty() || cut_awaits_driver_; },
                            Clock::now() + patience_with_unmaps);
}

void Process::exit() {
    is_exiting_ = true;
    for (const Access& access : accesses_)
        fiber::Scheduler::current().interrupt(*access.fiber);
    for (const auto& handle : handles_by_address())
        on_unmap(handle->mapping->id, handle->pages);
    for (const auto& [device, count] : handles_per_device_)
        mapper_.gate_of(*device).release(*this);
}

void Process::finish_exit() {
    changed_.wait_until([this] { return cuts_.empty() && accesses_.empty(); });
    mapper_.remove_process(*this);
    for (const auto& function : std::exchange(at_exit_, {}))
        function();
}

void Process::cut_all() {
    bool has_waited_for_faults = false;
    while (!cuts_.empty()) {
        // In a kernel a process's faults have all ended before its exit unmaps anything, and
        // drivers rely on that. These have been interrupted.
        if (is_exiting_ && !std::exchange(has_waited_for_faults, true))
            changed_.wait_until([this] { return accesses_.empty(); },
                                Clock::now() + patience_with_unmaps);
        Mapping& mapping = *cuts_.front();
        const PageRange hole = mapping.holes.front();
        mapping.handles.for_each(hole, [&](const auto& handle) { cut(mapping, handle, hole); });
        if (mapping.handles.empty() && mapping.node) {
            if (find_mapping(mapping.id) == &mapping)
                mappings_.erase(mapping.id);
            mapping.node->set_closer(identity_);
            std::exchange(mapping.node, nullptr); // The driver's close may run, and sleep, here.
        }
        mapping.holes.pop_front();
        cuts_.pop_front();
        changed_.notify_all();
    }
}

void Process::wait_until_unused(const Handle& handle) {
    if (handle.users == 0)
        return;
    for (const Access& access : accesses_) {
        if (access.handle_in_driver() == &handle)
            fiber::Scheduler::current().interrupt(*access.fiber);
    }
    const auto is_free = [&handle] { return handle.users == 0; };
    // A fault that does not end when interrupted must not hold up the process's calls.
    if (!changed_.wait_until(is_free, Clock::now() + std::chrono::milliseconds(20))) {
        cut_awaits_driver_ = true;
        changed_.notify_all();
        changed_.wait_until(is_free);
        cut_awaits_driver_ = false;
    }
}

void Process::wait_at_barrier(const Handle& handle, UnloadBarrier::Callback callback) {
    if (mapper_.barrier.wait_briefly(handle, callback))
        return;
    // A stopped owner must not hold up this process's calls, which may be for another device.
    cut_awaits_driver_ = true;
    changed_.notify_all();
    mapper_.barrier.wait(handle, callback);
    cut_awaits_driver_ = false;
}

void Process::cut(Mapping& mapping, const std::shared_ptr<Handle>& handle, PageRange hole) {
    // With no devmap_unmap the cut waits too, or a remap that is under way would miss the pieces.
    const auto callback = handle->callbacks().devmap_unmap != nullptr
                              ? UnloadBarrier::Callback::unmap
                              : UnloadBarrier::Callback::other;
    const auto rest = devmap::cut(handle->pages, hole);
    std::shared_ptr<Handle> below;
    std::shared_ptr<Handle> above;
    // Each step may sleep, and a fork may take the handle in hand while the last one does.
    for (;;) {
        wait_until_unused(*handle);
        handle->unload(handle->pages);
        below = rest.below ? handle->derive(*rest.below, handle->mapping) : nullptr;
        above = rest.above ? handle->derive(*rest.above, handle->mapping) : nullptr;
        if (!mapper_.barrier.holds_back(*handle, callback))
            break;
        below = above = nullptr;
        wait_at_barrier(*handle, callback);
    }
    const std::uint64_t rebindings = handle->rebindings;
    tell_driver(*handle, hole.clipped_to(handle->pages), below.get(), above.get());

    mapping.handles.remove(*handle);
    // A driver that is not told of the pieces can know only the old cookie. One that is told has
    // been promised new ones, and may well forget the old one after it has noted those.
    if (const auto& first = below ? below : above;
        first && handle->callbacks().devmap_unmap == nullptr)
        first->succeed(*handle);
    handle->retire();
    std::size_t& on_device = handles_per_device_[&handle->device()];
    for (const auto& piece : {below, above}) {
        if (piece) {
            piece->catch_up_with(*handle, rebindings);
            mapping.handles.add(piece);
            ++on_device;
        }
    }
    if (--on_device == 0)
        mapper_.gate_of(handle->device()).release(*this);
}

} // namespace devmap::ddi
