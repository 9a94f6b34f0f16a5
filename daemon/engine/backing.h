// Tells a client what memory lies behind its pages.
#pragma once

#include "daemon/core/engine.h"
#include "daemon/engine/link.h"

namespace devmap::engine {

/// Whether the client maps this memory only while it is installed. See libdevmap/client/windows.h.
bool uses_windows(const Link& link, const os::DeviceMemory& memory);

struct FileToMap {
    OrderQueue::Attachment memory; ///< Null with wire::no_file.
    std::uint64_t offset = 0;
};

/// What the client must map for the handle's pages from `first` on. Nothing if its library is too
/// old to reach them, and would get another device's registers.
std::optional<FileToMap> file_to_map(const Link& link, const core::Handle& handle,
                                     DeviceOffset first);

/// Has the client put the handle's backing behind `pages`. `order` says where they are. Sleeps.
core::Attempt order_rebind(const Link& link, core::Handle& handle, wire::Rebind order,
                           PageRange pages);

} // namespace devmap::engine
