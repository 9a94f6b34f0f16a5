/* The device driver interface. This header and <sys/sunddi.h> each bring all of it. */
#ifndef DEVMAP_SYS_DDI_H
#define DEVMAP_SYS_DDI_H

#include <sys/sunddi.h>

#ifndef __cplusplus
#undef min
#undef max
#define min(a, b) MIN(a, b)
#define max(a, b) MAX(a, b)
#endif

/* What drv_getparm can tell: a time_t, a clock_t, a proc_t*, a cred_t*, or for the rest a pid_t. */
#define UPROCP 2
#define PPGRP 3
#define LBOLT 4
#define TIME 1
#define PPID 6
#define PSID 7
#define UCRED 8

__BEGIN_DECLS

int drv_getparm(uint_t parameter, void* value);
clock_t drv_usectohz(clock_t microseconds);
clock_t drv_hztousec(clock_t ticks);
/* Spins. Once a call into the driver has spun for a millisecond, it sleeps instead. */
void drv_usecwait(clock_t microseconds);

__END_DECLS

#define drv_sectohz(seconds) SEC_TO_TICK(seconds)

#endif
