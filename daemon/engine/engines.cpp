#include "daemon/engine/engines.h"

#include "libdevmap/os/userfaultfd.h"

namespace devmap::engine {

Engines::Engines(const Link& link, Evictor& evictor, core::EngineListener& listener,
                 std::optional<Duration> patience)
    : uffd_(std::make_shared<UffdEngine>(link, evictor, listener)),
      mprotect_(std::make_shared<MprotectEngine>(link, evictor, listener, patience)) {}

std::shared_ptr<core::Engine> Engines::pick(std::uint64_t allowed, bool is_watchable) const {
    for (const auto& engine : best_first_) {
        if ((allowed & engine->id()) != 0 && engine->is_ready() && engine->can_serve(is_watchable))
            return engine;
    }
    return nullptr;
}

std::shared_ptr<core::Engine> Engines::counterpart_of(const core::Engine& other) const {
    return *std::find_if(best_first_.begin(), best_first_.end(),
                         [&other](const auto& engine) { return engine->id() == other.id(); });
}

bool Engines::catch_up() {
    return std::all_of(best_first_.begin(), best_first_.end(),
                       [](const auto& engine) { return engine->catch_up(); });
}

std::vector<AddressRange> Engines::fork(Engines& childs) {
    std::vector<AddressRange> all;
    for (const auto& engine : best_first_) {
        const std::vector<AddressRange> runs = engine->fork(*childs.counterpart_of(*engine));
        all.insert(all.end(), runs.begin(), runs.end());
    }
    return all;
}

bool Engines::start_events(os::Descriptor userfaultfd, bool sees_unmaps) {
    if (uffd_->is_started() || !os::userfaultfd::is_one(userfaultfd.get()))
        return false;
    uffd_->start(std::move(userfaultfd), sees_unmaps);
    return true;
}

} // namespace devmap::engine
