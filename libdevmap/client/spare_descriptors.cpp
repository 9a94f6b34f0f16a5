#include "libdevmap/client/spare_descriptors.h"

#include "libdevmap/client/signal_mask.h"

#include <mutex>

#include <sys/mman.h>

namespace devmap::client {

void SpareDescriptors::restock() {
    for (PrivateDescriptor& place : places) {
        if (place.is_set())
            continue;
        const SignalsBlocked blocked;
        const std::lock_guard guard(lock_);
        if (os::Descriptor file(os::system_call(SYS_memfd_create, "spare for devmap", MFD_CLOEXEC));
            file && !place.is_set())
            place.adopt(std::move(file));
    }
}

bool SpareDescriptors::give_up() {
    const SignalsBlocked blocked;
    const std::lock_guard guard(lock_);
    bool had_any = false;
    for (PrivateDescriptor& place : places) {
        had_any = had_any || place.get() >= 0;
        place.close();
    }
    return had_any;
}

} // namespace devmap::client
