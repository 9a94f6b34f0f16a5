#include "libdevmap/preload/directories.h"

#include "libdevmap/os/descriptor.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/statfs.h>

namespace devmap::preload {
namespace {

/// Past every process's number, and within what /proc allows.
constexpr long first_position = 0x7d000000;
constexpr long position_count = 0x100000;

} // namespace

long open_directory(const Entry& entry, int flags) {
    os::Descriptor directory(os::system_call(SYS_openat, AT_FDCWD, any_directory,
                                             O_RDONLY | O_DIRECTORY | (flags & O_CLOEXEC)));
    if (!directory)
        return -directory.error();
    const long result =
        os::system_call(SYS_lseek, directory.get(), first_position + entry.index, SEEK_SET);
    return result < 0 ? result : directory.release();
}

std::optional<Entry> directory_of(int descriptor) {
    const long index =
        descriptor < 0 ? -1 : os::system_call(SYS_lseek, descriptor, 0, SEEK_CUR) - first_position;
    struct statfs volume{};
    if (index < 0 || index >= position_count ||
        os::system_call(SYS_fstatfs, descriptor, &volume) != 0 || volume.f_type != PROC_SUPER_MAGIC)
        return std::nullopt;
    const auto entry = entry_at(static_cast<std::uint32_t>(index));
    return entry && entry->is_directory() ? entry : std::nullopt;
}

} // namespace devmap::preload
