// How a fork reaches the driver.
#include "daemon/mapping/traced.h"
#include "daemon/os/log.h"

#include <sys/ddi_impldefs.h>

namespace devmap::ddi {
namespace {

/// The child's copy of one mapping, while it is being made.
struct Inheritance {
    std::shared_ptr<Mapping> copy;
    std::list<PageRange> holes; ///< Those that the parent had when the fork began.
    bool has_failed = false;
};

int ask_driver(Handle& parent, Handle& child) {
    if (parent.callbacks().devmap_dup == nullptr)
        return 0;
    const DriverCall call(parent.device(), "devmap_dup", {&parent.process().identity()});
    return traced(Event::dup, parent, parent.pages, static_cast<std::int64_t>(child.number()), [&] {
        return parent.callbacks().devmap_dup(parent.cookie(), parent.private_data(), child.cookie(),
                                             &child.private_data());
    });
}

void duplicate(Handle& parent, Inheritance& inheritance) {
    const auto child = parent.derive(parent.pages, inheritance.copy);
    const std::uint64_t rebindings = parent.rebindings;
    if (parent.callbacks().devmap_dup != nullptr)
        parent.process().mapper().barrier.wait(parent);
    const int error = ask_driver(parent, *child);
    if (error == 0) {
        child->catch_up_with(parent, rebindings);
        inheritance.copy->handles.add(child);
        return;
    }
    log::info("devmap_dup of {} returned {}; that mapping gives SIGBUS in the child of pid {}",
              parent.device().name(), error, parent.process().identity().pid());
    inheritance.has_failed = true;
    inheritance.holes = {core::all_pages};
}

} // namespace

void Process::fork(
    Process& child,
    const std::function<std::shared_ptr<core::Engine>(const core::Engine&)>& engine_for) {
    // A handle that is being cut at this moment can be neither used nor left out.
    changed_.wait_until([this] { return cuts_.empty() || cut_awaits_driver_; });

    std::map<MappingId, Inheritance> inheritances;
    std::list<Use> originals;
    for (const auto& handle : handles_by_address()) {
        originals.emplace_back(*handle);
        const Mapping& mapping = *handle->mapping;
        if (inheritances.contains(mapping.id))
            continue;
        inheritances[mapping.id] = {
            std::make_shared<Mapping>(Mapping{.id = mapping.id,
                                              .process = child.shared_from_this(),
                                              .engine = engine_for(*mapping.engine),
                                              .node = mapping.node,
                                              .node_name = mapping.node_name,
                                              .is_private = mapping.is_private,
                                              .may_trap = mapping.may_trap,
                                              .address = mapping.address,
                                              .pages = mapping.pages}),
            mapping.holes};
    }
    for (const Use& original : originals) {
        Inheritance& inheritance = inheritances.at(original.handle().mapping->id);
        if (!inheritance.has_failed)
            duplicate(original.handle(), inheritance);
    }
    for (const auto& [id, inheritance] : inheritances) {
        child.add_mapping(inheritance.copy);
        for (const PageRange hole : inheritance.holes)
            child.on_unmap(id, hole);
    }
}

} // namespace devmap::ddi
