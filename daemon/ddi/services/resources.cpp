#include "daemon/ddi/services/resources.h"

#include "daemon/ddi/loader/driver.h"
#include "daemon/os/log.h"

#include <vector>

namespace devmap::ddi {

Resource::Resource(const char* made_by)
    : made_by(made_by), origin(DriverCall::required(made_by).origin()) {}

void Resources::remove(const void* handle) {
    const auto found = live_.find(handle);
    if (found == live_.end())
        return;
    // A callback that is still running may use the handle, or even remove it, until `stop` returns.
    const std::shared_ptr<Resource> resource = found->second;
    resource->stop();
    live_.erase(handle);
}

void Resources::remove_leaked(const std::function<bool(const Resource&)>& matches) {
    // A callback that is waited for can make more.
    for (;;) {
        std::vector<const void*> leaked;
        for (const auto& [handle, resource] : live_) {
            if (!matches(*resource))
                continue;
            if (resource->is_owed())
                log::warning("driver {} leaked what {} made in {}", resource->origin.driver->name(),
                             resource->made_by, describe(resource->origin));
            leaked.push_back(handle);
        }
        if (leaked.empty())
            return;
        for (const void* handle : leaked)
            remove(handle);
    }
}

} // namespace devmap::ddi
