// Every way to open a file.
#include "libdevmap/preload/descriptors.h"
#include "libdevmap/preload/place.h"
#include "libdevmap/preload/wrapper.h"

#include <cstdarg>
#include <cstdio>

#include <spawn.h>

// What a fortified program calls when it gives no mode.
extern "C" int __open_2(const char* path, int flags);
extern "C" int __openat_2(int directory, const char* path, int flags);

namespace devmap::preload {
namespace {

Place place_to_open(int directory, const char* path, int flags) {
    const bool stops_at_link =
        (flags & O_NOFOLLOW) != 0 || (flags & (O_CREAT | O_EXCL)) == (O_CREAT | O_EXCL);
    return {directory, path, stops_at_link ? AT_SYMLINK_NOFOLLOW : 0};
}

int open_or(int directory, const char* path, int flags, auto open_other) {
    const Place place = place_to_open(directory, path, flags);
    return place.entry() ? as_libc_result<int>(open_entry(*place.entry(), flags))
                         : open_other(place.path());
}

mode_t mode_argument(int flags, va_list arguments) {
    const bool has_mode = (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE;
    return has_mode ? va_arg(arguments, mode_t) : 0;
}

/// libc has opened `stream` on the stand-in, and so has made sense of the mode. Puts the entry in
/// its place, and returns 0 or an errno.
int put_behind(FILE* stream, const Entry& entry) {
    const int number = ::fileno(stream);
    const bool closes_on_exec = (os::system_call(SYS_fcntl, number, F_GETFD) & FD_CLOEXEC) != 0;
    const auto flags = static_cast<int>(os::system_call(SYS_fcntl, number, F_GETFL));
    const os::Descriptor file(open_entry(entry, flags | O_CLOEXEC));
    if (!file)
        return file.error();
    const long result =
        os::system_call(SYS_dup3, file.get(), number, closes_on_exec ? O_CLOEXEC : 0);
    return result < 0 ? static_cast<int>(-result) : 0;
}

/// A node that is held open for the children that some file actions will start.
struct SpawnedNode {
    std::atomic<const posix_spawn_file_actions_t*> actions{nullptr};
    int descriptor = -1;
};

constinit std::array<SpawnedNode, 32> spawned_nodes;

/// posix_spawn opens files past the wrappers, so we open this one now, and have it duplicated.
int add_open_entry(posix_spawn_file_actions_t* actions, int number, const Entry& entry, int flags) {
    const os::Descriptor file(open_entry(entry, flags | O_CLOEXEC));
    if (!file)
        return file.error();
    // Out of the way of the numbers that earlier actions are likely to use.
    constexpr int lowest_number = 100;
    os::Descriptor high(os::system_call(SYS_fcntl, file.get(), F_DUPFD_CLOEXEC, lowest_number));
    if (!high)
        return high.error();
    for (SpawnedNode& slot : spawned_nodes) {
        const posix_spawn_file_actions_t* vacant = nullptr;
        if (slot.actions.compare_exchange_strong(vacant, actions)) {
            slot.descriptor = high.release();
            return ::posix_spawn_file_actions_adddup2(actions, slot.descriptor, number);
        }
    }
    return ENOMEM;
}

} // namespace

DEVMAP_EXPORT int open(const char* path, int flags, ...) {
    va_list arguments;
    va_start(arguments, flags);
    const mode_t mode = mode_argument(flags, arguments);
    va_end(arguments);
    return open_or(AT_FDCWD, path, flags,
                   [=](const char* other) { return DEVMAP_NEXT(open)(other, flags, mode); });
}
DEVMAP_ALIAS(open64, open);
DEVMAP_ALIAS(__open, open);
DEVMAP_ALIAS(__open64, open);

DEVMAP_EXPORT int openat(int directory, const char* path, int flags, ...) {
    va_list arguments;
    va_start(arguments, flags);
    const mode_t mode = mode_argument(flags, arguments);
    va_end(arguments);
    return open_or(directory, path, flags, [=](const char* other) {
        return DEVMAP_NEXT(openat)(directory, other, flags, mode);
    });
}
DEVMAP_ALIAS(openat64, openat);

DEVMAP_EXPORT int __open_2(const char* path, int flags) {
    return open_or(AT_FDCWD, path, flags,
                   [=](const char* other) { return DEVMAP_NEXT(__open_2)(other, flags); });
}
DEVMAP_ALIAS(__open64_2, __open_2);

DEVMAP_EXPORT int __openat_2(int directory, const char* path, int flags) {
    return open_or(directory, path, flags, [=](const char* other) {
        return DEVMAP_NEXT(__openat_2)(directory, other, flags);
    });
}
DEVMAP_ALIAS(__openat64_2, __openat_2);

DEVMAP_EXPORT int creat(const char* path, mode_t mode) {
    return open_or(AT_FDCWD, path, O_WRONLY | O_CREAT | O_TRUNC,
                   [=](const char* other) { return DEVMAP_NEXT(creat)(other, mode); });
}
DEVMAP_ALIAS(creat64, creat);

DEVMAP_EXPORT FILE* fopen(const char* path, const char* mode) {
    const Place place(AT_FDCWD, path);
    FILE* stream = DEVMAP_NEXT(fopen)(place.path(), mode);
    if (const int error = stream && place.entry() ? put_behind(stream, *place.entry()) : 0) {
        std::fclose(stream);
        errno = error;
        return nullptr;
    }
    return stream;
}
DEVMAP_ALIAS(fopen64, fopen);

DEVMAP_EXPORT FILE* freopen(const char* path, const char* mode, FILE* stream) {
    // With no path, the stream's own file is opened again.
    const Place place = path ? Place(AT_FDCWD, path) : Place(stream->_fileno, "", AT_EMPTY_PATH);
    FILE* reopened =
        DEVMAP_NEXT(freopen)(place.entry() || path ? place.path() : path, mode, stream);
    if (const int error = reopened && place.entry() ? put_behind(stream, *place.entry()) : 0) {
        DEVMAP_NEXT(freopen)("", mode, stream); // Leaves it closed, as any failure does.
        errno = error;
        return nullptr;
    }
    return reopened;
}
DEVMAP_ALIAS(freopen64, freopen);

DEVMAP_EXPORT FILE* fdopen(int descriptor, const char* mode) noexcept {
    if (const auto node = node_of(descriptor); node && node->access_mode != O_RDWR) {
        const std::string_view letters(mode);
        if (letters.find('+') != std::string_view::npos ||
            letters.starts_with('r') != (node->access_mode == O_RDONLY)) {
            errno = EINVAL;
            return nullptr;
        }
    }
    return DEVMAP_NEXT(fdopen)(descriptor, mode);
}

DEVMAP_EXPORT int posix_spawn_file_actions_addopen(posix_spawn_file_actions_t* actions, int number,
                                                   const char* path, int flags,
                                                   mode_t mode) noexcept {
    const Place place = place_to_open(AT_FDCWD, path, flags);
    if (place.entry())
        return add_open_entry(actions, number, *place.entry(), flags);
    return DEVMAP_NEXT(posix_spawn_file_actions_addopen)(actions, number, place.path(), flags,
                                                         mode);
}

DEVMAP_EXPORT int posix_spawn_file_actions_destroy(posix_spawn_file_actions_t* actions) noexcept {
    for (SpawnedNode& slot : spawned_nodes) {
        if (slot.actions == actions) {
            os::system_call(SYS_close, slot.descriptor);
            slot.actions = nullptr;
        }
    }
    return DEVMAP_NEXT(posix_spawn_file_actions_destroy)(actions);
}

} // namespace devmap::preload
