/* For a driver that keeps a context for each process, and runs jobs for them. illumos has neither.
 */
#ifndef DEVMAP_JOBS_H
#define DEVMAP_JOBS_H

#include <sys/sunddi.h>

__BEGIN_DECLS

/*
 * Has `function` called once the process has exited or called exec, after the last devmap_unmap of
 * its handles, and before any device is detached. Until it returns no other process has the same
 * address. `process` is curproc, or in devmap_dup the child's dh_seg->s_as->a_proc. Returns 0, or
 * -1 if there is no such process any more.
 */
int devmap_at_exit(proc_t* process, void (*function)(void* arg), void* arg);

/*
 * Says for whom the device is working from now on, or with NULL that it is idle, and how many jobs
 * have just been started. `devmap status` and `top` add both up. A switch that waits for a job is
 * counted as waiting, not as switching.
 */
void devmap_set_busy(dev_info_t* dip, proc_t* process, uint_t jobs);

__END_DECLS

#endif
