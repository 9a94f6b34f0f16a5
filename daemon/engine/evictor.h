#pragma once

#include "daemon/core/engine.h"
#include "daemon/engine/page_mover.h"

#include <map>
#include <set>
#include <unordered_map>

namespace devmap::engine {

class MprotectEngine;

/// Evicts pages from every process at once, by having the PageMover punch them out of their file.
/// The userfaultfd engine evicts this way, and this class looks after the others who map the pages.
///
/// A punch leaves a hole for an instant. A userfaultfd client that touches it waits, but an
/// mprotect client would be given a fresh page, and its store would be overwritten. So no page is
/// punched while such a client has it installed.
class Evictor {
public:
    /// An mprotect handle that has pages installed.
    struct Bystander {
        std::shared_ptr<MprotectEngine> engine;
        MappingId mapping{};
        std::shared_ptr<core::Handle> handle;
    };

    explicit Evictor(os::Bus& bus) : mover_(bus) {}

    bool works() const { return mover_.works(); }
    std::size_t capacity() const { return mover_.capacity(); }

    void add(const Bystander& bystander);
    void remove(const core::Handle& handle);
    /// Whether bystanders must wait before they install more of this memory.
    bool is_clearing(const os::DeviceMemory& memory) const { return clearing_.contains(&memory); }

    bool has_bystanders(const core::Handle& handle, PageRange pages) const;
    /// Has bystanders give the pages up, for now, and punches them. Returns false if one has not by
    /// the deadline. Does not sleep if there is none.
    bool evict_everywhere(const core::Handle& handle, PageRange pages, Instant deadline);

private:
    const Bystander* find_bystander(const os::DeviceMemory& memory, std::uint64_t offset,
                                    std::uint64_t length) const;

    PageMover mover_;
    std::unordered_map<const os::DeviceMemory*, std::map<const core::Handle*, Bystander>>
        bystanders_;
    std::multiset<const os::DeviceMemory*> clearing_;
};

} // namespace devmap::engine
