#pragma once

#include "libdevmap/os/descriptor.h"

#include <string_view>

#include <fcntl.h>
#include <sys/mman.h>

namespace devmap::os {

/// A file with no name, which can only be read.
inline Descriptor file_with(std::string_view text) {
    Descriptor file(system_call(SYS_memfd_create, "devmap-text", MFD_CLOEXEC | MFD_ALLOW_SEALING));
    if (file && ::pwrite(file.get(), text.data(), text.size(), 0) != std::ssize(text))
        return Descriptor(-ENOMEM);
    ::fcntl(file.get(), F_ADD_SEALS, F_SEAL_WRITE | F_SEAL_SHRINK | F_SEAL_GROW);
    return file;
}

} // namespace devmap::os
