/* For chpoll entry points. After a pollwakeup, chpoll is asked again, whatever the events. */
#ifndef DEVMAP_SYS_POLL_H
#define DEVMAP_SYS_POLL_H

#pragma GCC system_header
#include_next <sys/poll.h>

#define POLLNORM POLLRDNORM
/* Among chpoll's events, it asks for the pollhead even if something is ready. */
#ifndef POLLET
#define POLLET 0x2000
#endif

typedef struct pollhead {
    void* ph_list;
} pollhead_t;

__BEGIN_DECLS

void pollwakeup(struct pollhead* head, short events);

__END_DECLS

#endif

/* Only for a driver that includes this header itself: see <sys/sunddi.h>. */
#if !defined(DEVMAP_INSIDE_SUNDDI) && !defined(DEVMAP_SYS_POLL_CLEAN)
#define DEVMAP_SYS_POLL_CLEAN

__BEGIN_DECLS

/* Has chpoll asked again for all who wait on the pollhead, and then forgets them. */
void pollhead_clean(struct pollhead* head);

__END_DECLS

#endif
