#include "engine/puncher.h"

#include "engine/mprotect_engine.h"

namespace devmap::engine {

void Puncher::add(Bystander bystander) {
    const core::Handle* handle = bystander.handle.get();
    if (handle->backing.memory->is_watchable())
        bystanders_[handle->backing.memory.get()].try_emplace(handle, std::move(bystander));
}

void Puncher::remove(const core::Handle& handle) {
    const auto entry = bystanders_.find(handle.backing.memory.get());
    if (entry == bystanders_.end())
        return;
    entry->second.erase(&handle);
    if (entry->second.empty())
        bystanders_.erase(entry);
}

bool Puncher::has_bystanders(const core::Handle& handle, PageRange pages) const {
    return find_bystander(*handle.backing.memory, handle.memory_offset(pages.begin),
                          pages.length()) != nullptr;
}

bool Puncher::punch(const core::Handle& handle, PageRange pages, Instant deadline) {
    const auto memory = handle.backing.memory;
    const std::uint64_t offset = handle.memory_offset(pages.begin);
    while (const Bystander* found = find_bystander(*memory, offset, pages.length())) {
        const Bystander bystander = *found;
        const auto mark = clearing_.insert(memory.get());
        const bool has_left = bystander.engine->try_evict(
            bystander.mapping, *bystander.handle,
            bystander.handle->pages_on(offset, pages.length()), deadline);
        clearing_.erase(mark);
        if (!has_left)
            return false;
    }
    return mover_.move(*memory, offset, pages.length());
}

const Puncher::Bystander* Puncher::find_bystander(const os::DeviceMemory& memory,
                                                  std::uint64_t offset,
                                                  std::uint64_t length) const {
    const auto entry = bystanders_.find(&memory);
    if (entry == bystanders_.end())
        return nullptr;
    for (const auto& [handle, bystander] : entry->second) {
        if (handle->installed.first_in(handle->pages_on(offset, length)))
            return &bystander;
    }
    return nullptr;
}

} // namespace devmap::engine
