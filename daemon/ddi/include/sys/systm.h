/* Time-outs, copies and strings. */
#ifndef DEVMAP_SYS_SYSTM_H
#define DEVMAP_SYS_SYSTM_H

#include <inttypes.h>
#include <stdarg.h>
#include <string.h>
#include <strings.h>
#include <sys/cmn_err.h>
#include <sys/errno.h>
#include <sys/ksynch.h>
#include <sys/param.h>

/* Without its second part, as in <sys/sunddi.h>. */
#ifdef DEVMAP_INSIDE_SUNDDI
#include <sys/proc.h>
#else
#define DEVMAP_INSIDE_SUNDDI
#include <sys/proc.h>
#undef DEVMAP_INSIDE_SUNDDI
#endif

/* C gets only what a kernel has, as drivers use names such as `dprintf` for their own ends. */
#ifdef __cplusplus
#include <stdio.h>
#else
int printf(const char* format, ...);
int sprintf(char* buffer, const char* format, ...);
int snprintf(char* buffer, size_t size, const char* format, ...);
int vsprintf(char* buffer, const char* format, va_list arguments);
int vsnprintf(char* buffer, size_t size, const char* format, va_list arguments);
int sscanf(const char* text, const char* format, ...);
#endif

typedef void* timeout_id_t;

/* The kernel's takes the widest integer, and libc's an int. */
#if defined(_KERNEL) && !defined(__cplusplus) && !defined(ffs)
#define ffs(bits) __builtin_ffsll((long long)(bits))
#endif

#define ovbcopy(from, to, size) bcopy(from, to, size)

__BEGIN_DECLS

/* ddi_get_lbolt, as of when the driver was last entered or woke. */
extern volatile clock_t lbolt;

timeout_id_t timeout(void (*function)(void* arg), void* arg, clock_t ticks);
/* Returns the ticks that were left, or -1 if the function has run. Waits if it is running. */
clock_t untimeout(timeout_id_t id);
void delay(clock_t ticks);
/* Returns EINTR if the caller was signalled or died first. */
int delay_sig(clock_t ticks);

/* These reach the calling client's memory, and sleep. They return -1 for a bad address. */
int copyin(const void* user, void* driver, size_t size);
int copyout(const void* driver, void* user, size_t size);
/* Returns 0, EFAULT or ENAMETOOLONG. `copied` counts the terminator, and may be NULL. */
int copyinstr(const char* user, char* driver, size_t limit, size_t* copied);

/* fuword8 and suword8, up to 64, fetch and store one of the client's words. */
#define DEVMAP_DEFINE_WORD_COPIES(bits)                                                            \
    static __inline__ int fuword##bits(const void* user, uint##bits##_t* value) {                  \
        return copyin(user, value, sizeof *value);                                                 \
    }                                                                                              \
    static __inline__ int suword##bits(void* user, uint##bits##_t value) {                         \
        return copyout(&value, user, sizeof value);                                                \
    }

DEVMAP_DEFINE_WORD_COPIES(8)
DEVMAP_DEFINE_WORD_COPIES(16)
DEVMAP_DEFINE_WORD_COPIES(32)
DEVMAP_DEFINE_WORD_COPIES(64)
#undef DEVMAP_DEFINE_WORD_COPIES

/* As copyin and copyout, but a bad address gives EFAULT. */
#define xcopyin(user, driver, size) (copyin(user, driver, size) == 0 ? 0 : EFAULT)
#define xcopyout(driver, user, size) (copyout(driver, user, size) == 0 ? 0 : EFAULT)

/* glibc has these from 2.38. */
#if !__GLIBC_PREREQ(2, 38)
size_t strlcpy(char* to, const char* from, size_t size) __asm__("devmap_strlcpy");
size_t strlcat(char* to, const char* from, size_t size) __asm__("devmap_strlcat");
#endif

__END_DECLS

#endif

/* Only for a driver that includes this header itself: see <sys/sunddi.h>. */
#if !defined(DEVMAP_INSIDE_SUNDDI) && !defined(DEVMAP_SYS_SYSTM_SIZES)
#define DEVMAP_SYS_SYSTM_SIZES

__BEGIN_DECLS

/* The machine's memory, in pages. */
extern pgcnt_t physmem;
extern pgcnt_t maxmem;

__END_DECLS

#endif
