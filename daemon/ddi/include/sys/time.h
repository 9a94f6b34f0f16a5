/* Clocks. A tick is a millisecond. */
#ifndef DEVMAP_SYS_TIME_H
#define DEVMAP_SYS_TIME_H

#pragma GCC system_header
#include_next <sys/time.h>

#include <bits/types/struct_timespec.h>
#include <sys/types.h>

#define SEC 1
#define MILLISEC 1000
#define MICROSEC 1000000
#define NANOSEC 1000000000LL

#define SEC2NSEC(n) ((hrtime_t)(n) * NANOSEC)
#define MSEC2NSEC(n) ((hrtime_t)(n) * (NANOSEC / MILLISEC))
#define USEC2NSEC(n) ((hrtime_t)(n) * (NANOSEC / MICROSEC))
#define NSEC2SEC(n) ((n) / NANOSEC)
#define NSEC2MSEC(n) ((n) / (NANOSEC / MILLISEC))
#define NSEC2USEC(n) ((n) / (NANOSEC / MICROSEC))

#define TICK_TO_SEC(ticks) ((ticks) / hz)
#define TICK_TO_MSEC(ticks) NSEC2MSEC(TICK_TO_NSEC(ticks))
#define TICK_TO_USEC(ticks) NSEC2USEC(TICK_TO_NSEC(ticks))
#define TICK_TO_NSEC(ticks) ((hrtime_t)(ticks) * nsec_per_tick)
#define SEC_TO_TICK(n) ((n) * hz)
#define MSEC_TO_TICK(n) NSEC_TO_TICK(MSEC2NSEC(n))
#define USEC_TO_TICK(n) NSEC_TO_TICK(USEC2NSEC(n))
#define NSEC_TO_TICK(n) ((clock_t)((n) / nsec_per_tick))
#define MSEC_TO_TICK_ROUNDUP(n) NSEC_TO_TICK_ROUNDUP(MSEC2NSEC(n))
#define USEC_TO_TICK_ROUNDUP(n) NSEC_TO_TICK_ROUNDUP(USEC2NSEC(n))
#define NSEC_TO_TICK_ROUNDUP(n) NSEC_TO_TICK((n) + nsec_per_tick - 1)

typedef struct timespec timespec_t;
typedef struct timespec timestruc_t;

__BEGIN_DECLS

extern const int hz;
extern const int usec_per_tick;
extern const int nsec_per_tick;

/* Nanoseconds on CLOCK_MONOTONIC. */
hrtime_t gethrtime(void);
/* The time of day. */
void gethrestime(timestruc_t* now);
time_t gethrestime_sec(void);

__END_DECLS

#endif
