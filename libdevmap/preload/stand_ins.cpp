#include "libdevmap/preload/stand_ins.h"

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

long open_stand_in(const Entry& entry, int flags) {
    os::Descriptor directory(os::system_call(SYS_openat, AT_FDCWD, any_directory,
                                             O_RDONLY | O_DIRECTORY | (flags & O_CLOEXEC)));
    if (!directory)
        return -directory.error();
    const long result =
        os::system_call(SYS_lseek, directory.get(), first_position + entry.offset, SEEK_SET);
    return result < 0 ? result : directory.release();
}

std::optional<Entry> entry_behind(int descriptor) {
    const long offset =
        descriptor < 0 ? -1 : os::system_call(SYS_lseek, descriptor, 0, SEEK_CUR) - first_position;
    struct statfs volume{};
    if (offset < 0 || offset >= position_count ||
        os::system_call(SYS_fstatfs, descriptor, &volume) != 0 || volume.f_type != PROC_SUPER_MAGIC)
        return std::nullopt;
    return entry_at(static_cast<std::uint32_t>(offset));
}

} // namespace devmap::preload
