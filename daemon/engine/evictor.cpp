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
    if (should_leave_crowd(handle))
        return mover_.move(*memory, {0, os::round_up_to_page(memory->bytes().size())},
                           PageMover::To::new_file);
    return mover_.move(*memory, range, PageMover::To::same_file);
}

bool Evictor::should_leave_crowd(const core::Handle& unloaded) {
    const os::DeviceMemory& memory = *unloaded.backing.memory;
    const auto size = static_cast<std::size_t>(memory.file_token().use_count());
    if (size < core::Crowd::least || memory.bytes().size() > capacity())
        return false;
    // Entries outlive their memory, and losing one only delays a move.
    constexpr std::size_t max_crowds = 64;
    if (crowds_.size() > max_crowds)
        crowds_.clear();
    return crowds_[&memory].is_mostly_idle(&unloaded, size) &&
           find_bystander(memory, 0, os::round_up_to_page(memory.bytes().size())) == nullptr;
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
