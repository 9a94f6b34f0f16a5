// The stat family. libc describes the stand-in, and we amend what makes the entry differ from it.
#include "libdevmap/preload/descriptors.h"
#include "libdevmap/preload/place.h"
#include "libdevmap/preload/stand_ins.h"
#include "libdevmap/preload/wrapper.h"

#include <sys/sysmacros.h>

namespace devmap::preload {
namespace {

std::size_t size_of(const Entry& entry) {
    if (entry.is_link())
        return entry.target.size();
    return entry.is_node() ? 0 : entry.number;
}

void amend(struct stat& status, const Entry& entry) {
    status.st_ino = entry.inode();
    status.st_mode = entry.mode;
    status.st_nlink = 1;
    status.st_uid = ::geteuid();
    status.st_gid = ::getegid();
    status.st_rdev = entry.is_node() ? entry.number : 0;
    status.st_size = static_cast<off_t>(size_of(entry));
    status.st_blocks = 0;
}

void amend(struct statx& status, const Entry& entry) {
    status.stx_ino = entry.inode();
    status.stx_mode = static_cast<std::uint16_t>(entry.mode);
    status.stx_nlink = 1;
    status.stx_uid = ::geteuid();
    status.stx_gid = ::getegid();
    status.stx_rdev_major = entry.is_node() ? major(entry.number) : 0;
    status.stx_rdev_minor = entry.is_node() ? minor(entry.number) : 0;
    status.stx_size = size_of(entry);
    status.stx_blocks = 0;
    status.stx_attributes = 0; // In a container the stand-in is a mount point.
}

int amended(int result, auto* status, const Entry* entry) {
    if (result == 0 && entry != nullptr)
        amend(*status, *entry);
    return result;
}

} // namespace

DEVMAP_EXPORT int stat(const char* path, struct stat* status) noexcept {
    const Place place(AT_FDCWD, path);
    return amended(DEVMAP_NEXT(stat)(place.path(), status), status, place.entry());
}
DEVMAP_ALIAS(stat64, stat);

DEVMAP_EXPORT int lstat(const char* path, struct stat* status) noexcept {
    const Place place(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW);
    return amended(DEVMAP_NEXT(lstat)(place.path(), status), status, place.entry());
}
DEVMAP_ALIAS(lstat64, lstat);

DEVMAP_EXPORT int fstat(int descriptor, struct stat* status) noexcept {
    const int result = DEVMAP_NEXT(fstat)(descriptor, status);
    if (const auto directory =
            result == 0 && S_ISDIR(status->st_mode) ? entry_behind(descriptor) : std::nullopt)
        return amended(result, status, &*directory);
    const auto node = result == 0 && S_ISSOCK(status->st_mode) ? node_of(descriptor) : std::nullopt;
    if (!node)
        return result;
    const Entry entry = entry_of_node(node->node.view());
    return amended(DEVMAP_NEXT(stat)(any_device, status), status, &entry);
}
DEVMAP_ALIAS(fstat64, fstat);

DEVMAP_EXPORT int fstatat(int directory, const char* path, struct stat* status,
                          int flags) noexcept {
    const Place place(directory, path, flags);
    return amended(DEVMAP_NEXT(fstatat)(directory, place.path(), status, flags), status,
                   place.entry());
}
DEVMAP_ALIAS(fstatat64, fstatat);

DEVMAP_EXPORT int statx(int directory, const char* path, int flags, unsigned mask,
                        struct statx* status) noexcept {
    const Place place(directory, path, flags);
    return amended(DEVMAP_NEXT(statx)(directory, place.path(), flags, mask, status), status,
                   place.entry());
}

// What programs built for glibc before 2.33 call. A 64-bit system has only one layout of the
// result.

DEVMAP_EXPORT int __xstat(int /*layout*/, const char* path, struct stat* status) {
    return stat(path, status);
}
DEVMAP_ALIAS(__xstat64, __xstat);

DEVMAP_EXPORT int __lxstat(int /*layout*/, const char* path, struct stat* status) {
    return lstat(path, status);
}
DEVMAP_ALIAS(__lxstat64, __lxstat);

DEVMAP_EXPORT int __fxstat(int /*layout*/, int descriptor, struct stat* status) {
    return fstat(descriptor, status);
}
DEVMAP_ALIAS(__fxstat64, __fxstat);

DEVMAP_EXPORT int __fxstatat(int /*layout*/, int directory, const char* path, struct stat* status,
                             int flags) {
    return fstatat(directory, path, status, flags);
}
DEVMAP_ALIAS(__fxstatat64, __fxstatat);

} // namespace devmap::preload
