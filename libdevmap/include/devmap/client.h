/*
 * The devmap client library: open a node of a running devmapd, map it, and use it as memory.
 *
 * Results and errno are those of open(2), mmap(2) and ioctl(2). After these calls a program uses
 * plain munmap, mprotect, mremap, fork, exec, dup, close and exit. Every function is thread-safe.
 *
 * The daemon's socket is $DEVMAP_SOCKET, or else a private per-user path.
 * $DEVMAP_ENGINE is auto (the default), uffd or mprotect.
 */
#ifndef DEVMAP_CLIENT_H
#define DEVMAP_CLIENT_H

#include <fcntl.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/types.h>

#ifdef __cplusplus
extern "C" {
#endif

/*
 * Opens a node by name, such as "fb0". `flags` is O_RDONLY, O_WRONLY or O_RDWR, with any of
 * O_CLOEXEC, O_NONBLOCK and O_EXCL. Returns a descriptor, or -1 with errno:
 *
 *   ENOENT           no such node, or no daemon has made the socket
 *   ECONNREFUSED     the socket's daemon has gone
 *   EACCES           this user is not admitted, or the socket's directory is not private
 *   EPROTONOSUPPORT  the daemon speaks another version of the protocol
 *   EUSERS           the daemon is at its limit of clients
 *   EMFILE, ENFILE   this process, or the daemon, has no descriptor to spare
 *   EINVAL           $DEVMAP_ENGINE names no engine
 *   others           from the driver's open entry point
 */
int devmap_open(const char* node, int flags);

/*
 * Maps a node. MAP_PRIVATE copies nothing: it asks the driver for a context of this mapping's own.
 * MAP_SHARED asks for the common one. Returns the address, or MAP_FAILED with errno:
 *
 *   EINVAL   no length, an unaligned or overflowing offset, no mapping type, or MAP_PRIVATE on
 *            memory that has no contexts; or registers that begin inside a page, unless they are
 *            mapped alone and to their end, in which case the result points at the first of them
 *   EACCES   `fd` is not open for reading, or for writing with PROT_WRITE
 *   EBADF    `fd` is not open
 *   ENODEV   `fd` is not a node, or its driver maps nothing
 *   ENXIO    the driver refused the range
 *   ENOMEM   out of memory, or at the daemon's limit of mappings
 *   ENOTSUP  the engine that was asked for, or that the memory needs, cannot work in this process
 *   EIO      the daemon has gone
 *
 * An access that the driver refuses raises SIGBUS, and so does any access once the daemon has gone.
 */
void* devmap_mmap(void* addr, size_t len, int prot, int flags, int fd, off_t off);

/*
 * Calls the driver's ioctl entry point. Returns the driver's result, or -1 with errno:
 *
 *   EBADF   `fd` is not open
 *   ENOTTY  `fd` is not a node
 *   EFAULT  the driver followed a bad pointer
 *   EINTR   a signal interrupted the driver's sleep
 *   EIO     the daemon has gone
 *   others  from the driver
 */
int devmap_ioctl(int fd, unsigned long cmd, void* arg);

/*
 * libc's calls of the same names, for a program that loads this library with dlopen, as ctypes and
 * cffi do. There the library cannot stand in for libc, so use these on its mappings. They take any
 * other memory too. devmap_mremap ignores `new_addr` without MREMAP_FIXED.
 */
int devmap_munmap(void* addr, size_t len);
int devmap_mprotect(void* addr, size_t len, int prot);
int devmap_madvise(void* addr, size_t len, int advice);
void* devmap_mremap(void* addr, size_t old_len, size_t new_len, int flags, void* new_addr);

#ifdef __cplusplus
}
#endif

#endif
