/* Commands are encoded as on Linux, so that a driver and its clients can share a header. */
#ifndef DEVMAP_SYS_IOCTL_H
#define DEVMAP_SYS_IOCTL_H

#pragma GCC system_header
#include_next <sys/ioctl.h>

/* A driver gets its command as an int. An unsigned constant with the top bit set would not match.
 */
#ifdef _KERNEL
#undef _IOC
#define _IOC(direction, group, number, size)                                                       \
    ((int)((unsigned)(direction) << _IOC_DIRSHIFT | (unsigned)(group) << _IOC_TYPESHIFT |          \
           (unsigned)(number) << _IOC_NRSHIFT | (unsigned)(size) << _IOC_SIZESHIFT))
#endif

#define _IORN(group, number, size) _IOC(_IOC_READ, group, number, size)
#define _IOWN(group, number, size) _IOC(_IOC_WRITE, group, number, size)
#define _IOWRN(group, number, size) _IOC(_IOC_READ | _IOC_WRITE, group, number, size)
#define IOCPARM_MASK _IOC_SIZEMASK

#endif
