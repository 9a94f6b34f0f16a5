/* The ioctls of the test driver in jobs.c. Each takes its argument as a number, but for the last
 * two.
 */
#ifndef DEVMAP_JOBS_H
#define DEVMAP_JOBS_H

enum jobs_command {
    JOBS_POLL = 0x4a01, /* Gives 3 * N + 1. It polls through the pointer, and never sleeps. */
    JOBS_INTERRUPT, /* Runs a job, leaves its interrupt standing N times, and counts the handler's
                       calls. */
    JOBS_PEEK,      /* ddi_peek32 at offset N */
    JOBS_GET,       /* The upper half of ddi_get32 at offset N */
    JOBS_CRASH,     /* Stores at address N. */
    JOBS_COPY,      /* Copies the first 9 bytes of the registers out. */
    JOBS_NAME,      /* Copies the "model" property out. */
};

#endif
