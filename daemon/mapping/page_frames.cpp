// The old mmap entry point, which names a page frame for each offset.
#include "daemon/mapping/map_call.h"
#include "daemon/os/log.h"

#include <sys/conf.h>

namespace devmap::ddi {

int MapCall::ask_for_frames(Handle& handle, int max_protection) {
    constexpr auto no_frame = static_cast<std::uint32_t>(-1);
    constexpr std::uint64_t bytes_between_yields = std::uint64_t{64} * 1024 * 1024;
    const DriverCall call(device_, "mmap", caller_);
    // The driver is not asked again at an mprotect, so it must agree to all that one could allow.
    const auto frame_at = [&](DeviceOffset page) {
        // A client can ask for terabytes, and a driver may accept any offset.
        if (page != mapping_->pages.begin && raw(page) % bytes_between_yields == 0)
            fiber::yield();
        return static_cast<std::uint32_t>(
            device_.cb_ops().cb_mmap(handle.setup.dev, static_cast<off_t>(page), max_protection));
    };
    const std::uint32_t first = frame_at(handle.pages.begin);
    if (first == no_frame)
        return ENXIO;
    const auto [memory, offset] = os::DeviceMemory::with_frame(first);
    if (!memory) {
        log::complain(fmt::format(
            "{}: mmap returned page frame {:#x} for offset {:#x}, which clients cannot map: it "
            "must be hat_getkpfnum of an address in a register set or from ddi_umem_alloc",
            device_.name(), first, raw(handle.pages.begin)));
        return ENXIO;
    }

    handle.backing = {
        .memory = memory, .offset = offset, .max_protection = max_protection & ~PROT_USER};
    DeviceOffset end = handle.pages.begin + os::page_size();
    for (; end < handle.pages.end; end = end + os::page_size()) {
        const std::uint32_t frame = frame_at(end);
        if (frame == no_frame)
            return ENXIO;
        if (memory->offset_of_frame(frame) != handle.memory_offset(end))
            break;
    }
    handle.pages.end = end;
    handle.setup.callbacks = std::make_shared<devmap_callback_ctl>();
    handle.setup.flags = DEVMAP_FROM_PAGE_START;
    handle.setup.protection = protection_;
    return 0;
}

} // namespace devmap::ddi
