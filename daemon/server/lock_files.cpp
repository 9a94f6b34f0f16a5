#include "daemon/server/lock_files.h"

#include <fmt/core.h>

#include <fcntl.h>
#include <sys/mman.h>

namespace devmap::daemon {

std::optional<LockFiles::File> LockFiles::open(const std::string& node, wire::Lock::Kind kind,
                                               int access_mode) {
    auto original = originals_.find({node, kind});
    auto claim = budget_.claim(original == originals_.end() ? 2 : 1);
    if (!claim)
        return std::nullopt;
    if (original == originals_.end()) {
        os::Descriptor made(::memfd_create("devmap-locks", MFD_CLOEXEC | MFD_ALLOW_SEALING));
        if (!made || ::fcntl(made.get(), F_ADD_SEALS, F_SEAL_GROW | F_SEAL_SEAL) != 0)
            return std::nullopt;
        original =
            originals_.try_emplace({node, kind}, File{claim->split(1), std::move(made)}).first;
    }
    const std::string path = fmt::format("/proc/self/fd/{}", original->second.descriptor.get());
    os::Descriptor again(::open(path.c_str(), access_mode | O_CLOEXEC));
    if (!again)
        return std::nullopt;
    return File{std::move(*claim), std::move(again)};
}

} // namespace devmap::daemon
