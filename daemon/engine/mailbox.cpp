#include "daemon/engine/mailbox.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>

namespace devmap::engine {

bool Mailbox::can_be_in(int file) {
    // The seals come first, so that the size cannot be out of date.
    const int seals = ::fcntl(file, F_GET_SEALS);
    constexpr int exec_seal = 0x20; // F_SEAL_EXEC, which the system may add by itself.
    struct stat status{};
    struct statfs system{};
    return seals >= 0 && (seals & ~exec_seal) == (F_SEAL_SHRINK | F_SEAL_SEAL) &&
           (::fcntl(file, F_GETFL) & O_ACCMODE) == O_RDWR && ::fstat(file, &status) == 0 &&
           status.st_size == sizeof(wire::Mailbox) && ::fstatfs(file, &system) == 0 &&
           system.f_type == TMPFS_MAGIC;
}

} // namespace devmap::engine
