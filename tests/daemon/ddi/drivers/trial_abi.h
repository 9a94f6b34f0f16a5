/* The trial driver runs named pieces of driver code for a test. This is how the test asks. */
#ifndef TRIAL_ABI_H
#define TRIAL_ABI_H

#include <stddef.h>
#include <sys/ioctl.h>

struct trial_request {
    char name[64];
    void* buffer;
    size_t size;
};

/* Fails with what the trial returns, or with EBADMSG if one of its expectations was wrong. */
#define TRIAL_RUN _IOR('t', 1, struct trial_request)
/* Returns its argument as the result. */
#define TRIAL_ECHO _IO('t', 2)

struct trial_caller {
    long pid, group, uid, gid, privilege, minor, is_readable, is_writable, is_nonblocking;
    void* address_space;
};

#endif
