#include "libdevmap/os/lease.h"

#include <fcntl.h>
#include <sys/mman.h>

namespace devmap::os {

Descriptor Lease::take() {
    Descriptor file(system_call(SYS_memfd_create, "devmap-lease", MFD_CLOEXEC | MFD_ALLOW_SEALING));
    if (!file)
        return file;
    const long address =
        system_call(SYS_mmap, nullptr, page_size(), PROT_NONE, MAP_SHARED, file.get(), 0);
    if (address < 0)
        return Descriptor(address);
    address_ = address;
    system_call(SYS_madvise, address_, page_size(), MADV_DONTFORK);
    return file;
}

void Lease::give_up() {
    if (address_ != 0)
        system_call(SYS_munmap, std::exchange(address_, 0), page_size());
}

bool is_lease(int descriptor) {
    const long seals = system_call(SYS_fcntl, descriptor, F_GET_SEALS);
    return seals >= 0 && (seals & F_SEAL_SEAL) == 0;
}

bool lease_is_held(int descriptor) {
    return system_call(SYS_fcntl, descriptor, F_ADD_SEALS, F_SEAL_WRITE) == -EBUSY;
}

} // namespace devmap::os
