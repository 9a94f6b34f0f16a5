#include "libdevmap/client/spare_descriptors.h"

#include "libdevmap/client/signal_mask.h"

#include <span>

#include <sys/mman.h>

namespace devmap::client {

void SpareDescriptors::restock() {
    for (PrivateDescriptor& place : std::span(places).first(empty_places)) {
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

std::size_t SpareDescriptors::keep_file(std::uint64_t file, os::Descriptor descriptor) {
    const std::lock_guard guard(lock_);
    std::size_t index = std::find(files_.begin(), files_.end(), file) - files_.begin();
    if (index == files_.size())
        index = next_file_++ % files_.size();
    files_[index] = file;
    places[empty_places + index].close();
    places[empty_places + index].adopt(std::move(descriptor));
    return index;
}

void SpareDescriptors::drop_files() {
    for (PrivateDescriptor& place : std::span(places).subspan(empty_places))
        place.close();
    files_ = {};
}

} // namespace devmap::client
