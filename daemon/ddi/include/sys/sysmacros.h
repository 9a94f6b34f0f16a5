/* Device numbers and arithmetic. */
#ifndef DEVMAP_SYS_SYSMACROS_H
#define DEVMAP_SYS_SYSMACROS_H

#pragma GCC system_header
#include_next <sys/sysmacros.h>

#include <sys/param.h>

/* A dev_t is laid out as on illumos, the major number above the minor. */
#define NBITSMINOR 32
#define MAXMAJ 0xffffffffUL
#define MAXMIN 0xffffffffUL
#define MAXMIN32 0x3ffffUL
#define NBITSMINOR32 18
#define L_MAXMIN MAXMIN
#define L_MAXMIN32 MAXMIN32
#define getmajor(dev) ((major_t)((dev_t)(dev) >> NBITSMINOR))
#define getminor(dev) ((minor_t)((dev_t)(dev) & MAXMIN))
#define makedevice(maj, min) ((dev_t)(maj) << NBITSMINOR | ((dev_t)(min) & MAXMIN))
#define getemajor(dev) getmajor(dev)
#define geteminor(dev) getminor(dev)

#ifdef _KERNEL
#undef major
#undef minor
#undef makedev
#define major(dev) getmajor(dev)
#define minor(dev) getminor(dev)
#define makedev(maj, min) makedevice(maj, min)
#endif

#ifndef ABS
#define ABS(x) ((x) < 0 ? -(x) : (x))
#endif
#ifndef ARRAY_SIZE
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#endif

/* `unit` is a power of two. */
#define ISP2(x) powerof2(x)
#define IS_P2ALIGNED(x, unit) (P2PHASE((uintptr_t)(x), (uintptr_t)(unit)) == 0)
#define P2PHASE(x, unit) ((x) & ((unit) - 1))
#define P2NPHASE(x, unit) P2PHASE(-(x), unit)
#define P2ALIGN(x, unit) ((x) - P2PHASE(x, unit))
#define P2ROUNDUP(x, unit) ((x) + P2NPHASE(x, unit))
#define P2END(x, unit) (P2ALIGN(x, unit) + (unit))
#define P2CROSS(x, y, unit) (P2ALIGN(x, unit) != P2ALIGN(y, unit))
#define P2ALIGN_TYPED(x, unit, type) P2ALIGN((type)(x), (type)(unit))
#define P2ROUNDUP_TYPED(x, unit, type) P2ROUNDUP((type)(x), (type)(unit))

#endif
