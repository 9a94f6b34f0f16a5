/* For chpoll entry points. After a pollwakeup, chpoll is asked again, whatever the events. */
#ifndef DEVMAP_SYS_POLL_H
#define DEVMAP_SYS_POLL_H

#pragma GCC system_header
#include_next <sys/poll.h>

#define POLLNORM POLLRDNORM

typedef struct pollhead {
    void* ph_list;
} pollhead_t;

__BEGIN_DECLS

void pollwakeup(struct pollhead* head, short events);

__END_DECLS

#endif
