#include "libdevmap/client/engine.h"

#include <cstdlib>

namespace devmap::client {

std::array<const Engine*, 2> Engine::all() {
    return {&uffd_engine(), &mprotect_engine()};
}

const Engine& Engine::with_id(std::uint32_t id) {
    return id == wire::uffd_engine ? uffd_engine() : mprotect_engine();
}

std::uint32_t Engine::wanted() {
    const char* setting = std::getenv("DEVMAP_ENGINE");
    const std::string_view name = setting != nullptr ? setting : "";
    std::uint32_t ids = 0;
    for (const Engine* engine : all()) {
        if (name.empty() || name == "auto" || name == engine->name())
            ids |= engine->id();
    }
    return ids;
}

} // namespace devmap::client
