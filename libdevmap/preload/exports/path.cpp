// The other questions that programs ask about a path.
#include "libdevmap/preload/place.h"
#include "libdevmap/preload/stand_ins.h"
#include "libdevmap/preload/wrapper.h"

#include <climits>
#include <cstdlib>
#include <cstring>

#include <linux/magic.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

namespace devmap::preload {
namespace {

/// Anyone may write to the stand-in, but only a node among the entries.
int judge_access(int result, const Place& place, int mode) {
    const bool is_read_only = place.entry() && (place.entry()->mode & S_IWUSR) == 0;
    return result == 0 && is_read_only && (mode & W_OK) != 0 ? fail(EACCES) : result;
}

ssize_t read_link_or(int directory, const char* path, char* buffer, std::size_t size,
                     auto read_other) {
    const Place place(directory, path, AT_SYMLINK_NOFOLLOW);
    if (place.entry() && place.entry()->is_link() && size != 0)
        return static_cast<ssize_t>(place.entry()->target.copy(buffer, size));
    const ssize_t length = read_other(place.path());
    if (length <= 0)
        return length;
    const auto node = node_behind_link(path, {buffer, static_cast<std::size_t>(length)});
    return node ? static_cast<ssize_t>(node->view().copy(buffer, size)) : length;
}

Place followed(const char* path) {
    return {AT_FDCWD, path};
}

Place unfollowed(const char* path) {
    return {AT_FDCWD, path, AT_SYMLINK_NOFOLLOW};
}

} // namespace

DEVMAP_EXPORT int access(const char* path, int mode) noexcept {
    const Place place(AT_FDCWD, path);
    return judge_access(DEVMAP_NEXT(access)(place.path(), mode), place, mode);
}

DEVMAP_EXPORT int euidaccess(const char* path, int mode) noexcept {
    const Place place(AT_FDCWD, path);
    return judge_access(DEVMAP_NEXT(euidaccess)(place.path(), mode), place, mode);
}
DEVMAP_ALIAS(eaccess, euidaccess);

DEVMAP_EXPORT int faccessat(int directory, const char* path, int mode, int flags) noexcept {
    const Place place(directory, path, flags);
    return judge_access(DEVMAP_NEXT(faccessat)(directory, place.path(), mode, flags), place, mode);
}

DEVMAP_EXPORT ssize_t readlink(const char* path, char* buffer, size_t size) noexcept {
    return read_link_or(AT_FDCWD, path, buffer, size, [=](const char* other) {
        return DEVMAP_NEXT(readlink)(other, buffer, size);
    });
}

DEVMAP_EXPORT ssize_t readlinkat(int directory, const char* path, char* buffer,
                                 size_t size) noexcept {
    return read_link_or(directory, path, buffer, size, [=](const char* other) {
        return DEVMAP_NEXT(readlinkat)(directory, other, buffer, size);
    });
}

DEVMAP_EXPORT ssize_t __readlink_chk(const char* path, char* buffer, size_t size, size_t capacity) {
    check_fortified_length(size, capacity);
    return readlink(path, buffer, size);
}

DEVMAP_EXPORT ssize_t __readlinkat_chk(int directory, const char* path, char* buffer, size_t size,
                                       size_t capacity) {
    check_fortified_length(size, capacity);
    return readlinkat(directory, path, buffer, size);
}

DEVMAP_EXPORT char* realpath(const char* path, char* resolved) noexcept {
    const Place place(AT_FDCWD, path);
    if (!place.entry())
        return DEVMAP_NEXT(realpath)(place.path(), resolved);
    const EntryPath found = EntryPath() << place.entry()->path;
    if (resolved == nullptr)
        return ::strdup(found.c_str());
    return static_cast<char*>(std::memcpy(resolved, found.c_str(), found.view().size() + 1));
}

DEVMAP_EXPORT char* __realpath_chk(const char* path, char* resolved, size_t capacity) {
    check_fortified_length(PATH_MAX, capacity);
    return realpath(path, resolved);
}

DEVMAP_EXPORT char* canonicalize_file_name(const char* path) noexcept {
    return realpath(path, nullptr);
}

/// It would enter the stand-in.
DEVMAP_EXPORT int fchdir(int descriptor) noexcept {
    return entry_behind(descriptor) ? fail(EACCES) : DEVMAP_NEXT(fchdir)(descriptor);
}

// For the rest, the stand-in's answer will nearly always do.

DEVMAP_EXPORT ssize_t getxattr(const char* path, const char* name, void* value,
                               size_t size) noexcept {
    return DEVMAP_NEXT(getxattr)(followed(path).path(), name, value, size);
}

DEVMAP_EXPORT ssize_t lgetxattr(const char* path, const char* name, void* value,
                                size_t size) noexcept {
    return DEVMAP_NEXT(lgetxattr)(unfollowed(path).path(), name, value, size);
}

DEVMAP_EXPORT ssize_t listxattr(const char* path, char* names, size_t size) noexcept {
    return DEVMAP_NEXT(listxattr)(followed(path).path(), names, size);
}

DEVMAP_EXPORT ssize_t llistxattr(const char* path, char* names, size_t size) noexcept {
    return DEVMAP_NEXT(llistxattr)(unfollowed(path).path(), names, size);
}

DEVMAP_EXPORT int statfs(const char* path, struct statfs* status) noexcept {
    return DEVMAP_NEXT(statfs)(followed(path).path(), status);
}
DEVMAP_ALIAS(statfs64, statfs);

/// libudev takes a directory for a device's only if it is in sysfs.
DEVMAP_EXPORT int fstatfs(int descriptor, struct statfs* status) noexcept {
    const int result = DEVMAP_NEXT(fstatfs)(descriptor, status);
    const auto entry =
        result == 0 && status->f_type == PROC_SUPER_MAGIC ? entry_behind(descriptor) : std::nullopt;
    if (entry && !entry->path.starts_with("/proc/"))
        status->f_type = entry->path.starts_with("/sys/") ? SYSFS_MAGIC : TMPFS_MAGIC;
    return result;
}
DEVMAP_ALIAS(fstatfs64, fstatfs);

DEVMAP_EXPORT int statvfs(const char* path, struct statvfs* status) noexcept {
    return DEVMAP_NEXT(statvfs)(followed(path).path(), status);
}
DEVMAP_ALIAS(statvfs64, statvfs);

DEVMAP_EXPORT long pathconf(const char* path, int name) noexcept {
    return DEVMAP_NEXT(pathconf)(followed(path).path(), name);
}

DEVMAP_EXPORT int truncate(const char* path, off_t length) noexcept {
    return DEVMAP_NEXT(truncate)(followed(path).path(), length);
}
DEVMAP_ALIAS(truncate64, truncate);

} // namespace devmap::preload
