// How a fork reaches the driver.
#include "ddi/mapping/traced.h"
#include "os/log.h"

#include <sys/ddi_impldefs.h>

namespace devmap::ddi {
namespace {

/// A parent's mapping as it was when the fork began, and the child's that is being made from it.
struct Inheritance {
    std::list<Process::Use> originals;
    std::list<PageRange> holes;
    std::shared_ptr<Mapping> copy;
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

/// Returns false at the first handle that the driver refuses.
bool duplicate(Inheritance& inheritance) {
    for (const Process::Use& use : inheritance.originals) {
        Handle& parent = use.handle();
        const auto child = parent.derive(parent.pages, inheritance.copy);
        if (const int error = ask_driver(parent, *child)) {
            log::info(
                "devmap_dup of {} returned {}; that mapping gives SIGBUS in the child of pid {}",
                parent.device().name(), error, parent.process().identity().pid());
            return false;
        }
        inheritance.copy->handles.add(child);
    }
    return true;
}

} // namespace

void Process::fork(
    Process& child,
    const std::function<std::shared_ptr<core::Engine>(const core::Engine&)>& engine_for) {
    // A handle that is being cut at this moment can be neither used nor left out.
    changed_.wait_until([this] { return cuts_.empty() || cut_awaits_driver_; });

    std::list<Inheritance> inheritances;
    for (const auto& mapping : mappings_by_address()) {
        Inheritance& inheritance = inheritances.emplace_back();
        mapping->handles.for_each(core::all_pages, [&](const auto& handle) {
            inheritance.originals.emplace_back(*handle);
        });
        inheritance.holes = mapping->holes;
        inheritance.copy = std::make_shared<Mapping>(Mapping{.id = mapping->id,
                                                             .process = child.shared_from_this(),
                                                             .engine = engine_for(*mapping->engine),
                                                             .node = mapping->node,
                                                             .node_name = mapping->node_name,
                                                             .is_private = mapping->is_private,
                                                             .address = mapping->address,
                                                             .pages = mapping->pages});
    }
    for (; !inheritances.empty(); inheritances.pop_front()) {
        Inheritance& inheritance = inheritances.front();
        if (!duplicate(inheritance))
            inheritance.holes = {core::all_pages};
        child.add_mapping(inheritance.copy);
        for (const PageRange hole : inheritance.holes)
            child.on_unmap(inheritance.copy->id, hole);
    }
}

} // namespace devmap::ddi
