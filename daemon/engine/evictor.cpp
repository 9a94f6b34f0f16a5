#include "daemon/engine/evictor.h"

#include "daemon/engine/mprotect_engine.h"

namespace devmap::engine {

void Evictor::add(const Bystander& bystander) {
    const core::Handle* handle = bystander.handle.get();
    if (handle->backing.memory->is_watchable())
        bystanders_[handle->backing.memory.get()].try_emplace(handle, bystander);
}

void Evictor::remove(const core::Handle& handle) {
    const auto entry = bystanders_.find(handle.backing.memory.get());
    if (entry == bystanders_.end())
        return;
    entry->second.erase(&handle);
    if (entry->second.empty())
        bystanders_.erase(entry);
}

bool Evictor::has_bystanders(const core::Handle& handle, PageRange pages) const {
    return find_bystander(*handle.backing.memory, handle.memory_offset(pages.begin),
                          pages.length()) != nullptr;
}

bool Evictor::evict_everywhere(const core::Handle& handle, PageRange pages, Instant deadline) {
    const auto memory = handle.backing.memory;
    os::FileRange range{handle.memory_offset(pages.begin), pages.length()};
    if (const os::HugePageWatch* huge_pages = memory->huge_pages())
        range = huge_pages->widen(range);
    while (const Bystander* found = find_bystander(*memory, range.offset, range.length)) {
        const Bystander bystander = *found;
        const auto mark = clearing_.insert(memory.get());
        const bool has_left = bystander.engine->try_evict(
            bystander.mapping, *bystander.handle,
            bystander.handle->pages_on(range.offset, range.length), deadline);
        clearing_.erase(mark);
        if (!has_left)
            return false;
    }
    return mover_.move(*memory, range);
}

const Evictor::Bystander* Evictor::find_bystander(const os::DeviceMemory& memory,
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
