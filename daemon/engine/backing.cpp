#include "daemon/engine/backing.h"

namespace devmap::engine {

bool uses_windows(const Link& link, const os::DeviceMemory& memory) {
    return !memory.is_watchable() && link.terms.has(wire::windows);
}

std::optional<FileToMap> file_to_map(const Link& link, const core::Handle& handle,
                                     DeviceOffset first) {
    const auto& memory = handle.backing.memory;
    if (uses_windows(link, *memory))
        return FileToMap{nullptr, wire::no_file};
    const std::uint64_t lead = handle.memory_offset(first);
    if (memory->file().skew != 0 || (lead != 0 && !memory->file().is_linear))
        return std::nullopt;
    return FileToMap{memory, memory->file().offset + lead};
}

core::Attempt order_rebind(const Link& link, core::Handle& handle, wire::Rebind order,
                           PageRange pages) {
    const std::optional<FileToMap> file = file_to_map(link, handle, pages.begin);
    if (!file)
        return core::Attempt::failed;
    const std::uint64_t rebindings = handle.rebindings;
    order.pages = to_wire(pages);
    order.file_offset = file->offset;
    const int error = *OrderQueue::Question(*link.orders, order, file->memory).answer();
    if (error != 0)
        return error == EAGAIN || error == EMFILE ? core::Attempt::not_yet : core::Attempt::failed;
    // The driver may have remapped again meanwhile.
    if (handle.rebindings == rebindings)
        handle.stale.remove(pages);
    return core::Attempt::done;
}

} // namespace devmap::engine
