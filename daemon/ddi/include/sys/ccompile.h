/* illumos's short names for compiler attributes. */
#ifndef DEVMAP_SYS_CCOMPILE_H
#define DEVMAP_SYS_CCOMPILE_H

#define __GNU_INLINE __inline__ __attribute__((__gnu_inline__))
#define __NORETURN __attribute__((__noreturn__))
#define __PRINTFLIKE(n) __attribute__((__format__(__printf__, n, (n) + 1)))
/* The kernel's formats have %b, which compilers would take for a mistake. */
#define __KPRINTFLIKE(n)
#define __KVPRINTFLIKE(n)

/* Some of Linux's own headers have members called __unused. Include those first. */
#ifndef __unused
#define __unused __attribute__((__unused__))
#endif
#ifndef __maybe_unused
#define __maybe_unused __attribute__((__unused__))
#endif
#ifndef __packed
#define __packed __attribute__((__packed__))
#endif
#ifndef __aligned
#define __aligned(bytes) __attribute__((__aligned__(bytes)))
#endif

#endif
