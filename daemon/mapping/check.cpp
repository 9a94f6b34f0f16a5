#include "daemon/mapping/check.h"

#include "daemon/ddi/bug.h"
#include "daemon/mapping/process.h"

namespace devmap::ddi {

void check_sole_context(const Handle& handle, DeviceOffset page) {
    // A driver that is wrong once is wrong thousands of times a second.
    constexpr std::uint64_t max_reports = 20;
    if (!handle.valid.contains(page))
        return;
    Mapper& mapper = handle.process().mapper();
    for (const auto& [cookie, other] : mapper.handles()) {
        const bool is_rival = other->backing.memory == handle.backing.memory &&
                              &other->process() != &handle.process() &&
                              (other->mapping->is_private || handle.mapping->is_private) &&
                              !other->mapping->is_about_to_cut(*other);
        if (!is_rival ||
            !other->valid.first_in(other->pages_on(handle.memory_offset(page), os::page_size())))
            continue;
        if (++mapper.violations <= max_reports)
            report_bug(
                "devmap_do_ctxmgt",
                "two contexts are valid on the page at {:#x}: pid {} was given it while pid {} "
                "still has it; unload the owner first",
                raw(page), handle.process().identity().pid(), other->process().identity().pid());
    }
}

} // namespace devmap::ddi
