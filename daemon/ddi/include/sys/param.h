/* Pages, ticks and limits. */
#ifndef DEVMAP_SYS_PARAM_H
#define DEVMAP_SYS_PARAM_H

#pragma GCC system_header
#include_next <sys/param.h>

#include <sys/time.h>
#include <sys/types.h>

__BEGIN_DECLS

extern const unsigned long _pagesize;
extern const unsigned int _pageshift;

__END_DECLS

#undef PAGESIZE
#define PAGESIZE _pagesize
#define PAGESHIFT _pageshift
#define PAGEOFFSET (PAGESIZE - 1)
#define PAGEMASK (~PAGEOFFSET)
#define MMU_PAGESIZE PAGESIZE
#define MMU_PAGESHIFT PAGESHIFT
#define MMU_PAGEOFFSET PAGEOFFSET
#define MMU_PAGEMASK PAGEMASK

/* Bytes to pages, rounding down and up, and back. */
#define btop(bytes) ((unsigned long)(bytes) >> PAGESHIFT)
#define btopr(bytes) btop((unsigned long)(bytes) + PAGEOFFSET)
#define ptob(pages) ((unsigned long)(pages) << PAGESHIFT)
#define mmu_btop(bytes) btop(bytes)
#define mmu_btopr(bytes) btopr(bytes)
#define mmu_ptob(pages) ptob(pages)

#undef HZ
#define HZ ((clock_t)hz)

#define MAXNAMELEN 256
#define MAXOFFSET_T 0x7fffffffffffffffLL
#define MAXOFF_T LONG_MAX
#define DEV_BSHIFT 9

#ifdef _KERNEL
#define DELAY(microseconds) drv_usecwait(microseconds)
/* Ends early if `condition` comes to hold. */
#define CDELAY(condition, microseconds)                                                            \
    {                                                                                              \
        clock_t _left = (microseconds);                                                            \
        for (; _left > 1 && !(condition); --_left)                                                 \
            DELAY(1);                                                                              \
    }
#endif

#endif
