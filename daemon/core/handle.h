#pragma once

#include "daemon/core/page_set.h"

#include <memory>

namespace devmap::os {
class DeviceMemory;
}

namespace devmap::core {

/// The memory behind a handle.
struct Backing {
    std::shared_ptr<os::DeviceMemory> memory;
    std::uint64_t offset = 0; ///< Of the handle's first page.
    int max_protection = 0;
    bool is_loadable = true; ///< False after a remap with DEVMAP_MAPPING_INVALID.
};

/// One stretch of one process's mapping, and the state of its pages.
///
/// A page is *valid* between the driver's load and its unload. It is *installed* while the client
/// may be able to touch it without a fault. The two differ: a page is installed only once the
/// driver has finished with the fault, and it stays installed until an engine has evicted it. A
/// fault on a valid page is none of the driver's business.
struct Handle {
    PageRange pages;
    ClientAddress address{}; ///< Of the first page. It only puts handles in order.
    Backing backing;
    Duration hold{};

    PageSet valid;
    PageSet installed;
    /// Pages where the client still maps the backing from before a remap. They must be *rebound*
    /// before they are installed.
    PageSet stale;
    /// How often all pages have gone stale.
    std::uint64_t rebindings = 0;
    /// Evictions in progress. No page is installed meanwhile, because an eviction ends by recording
    /// that its pages are not installed.
    int evictions = 0;

    /// The pages that a driver means by `offset` and `length`, unless they leave the handle.
    std::optional<PageRange> resolve(std::int64_t offset, std::uint64_t length,
                                     std::uint64_t page_size) const;

    std::uint64_t memory_offset(DeviceOffset offset) const {
        return backing.offset + (offset - pages.begin);
    }
    /// Those of this handle's pages that lie on some bytes of its memory.
    PageRange pages_on(std::uint64_t first_byte, std::uint64_t length) const;

    /// A handle for some of these pages, with none valid. A cut leaves such pieces, and a forked
    /// child gets one that has all the pages.
    Handle piece(PageRange part) const;
    /// Changes the backing. The caller has evicted every page.
    void remap(Backing other);
};

} // namespace devmap::core
