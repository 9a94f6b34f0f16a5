#ifndef TRIAL_H
#define TRIAL_H

#include "trial_abi.h"

#include <sys/ddi_impldefs.h>

struct trial_call {
    dev_info_t* dip;
    dev_t dev;
    void* buffer; /* the client's */
    size_t size;
    int mode;
    cred_t* cred;
    int error; /* for the trial to set */
};

struct trial {
    const char* name;
    void (*run)(struct trial_call* call);
    struct trial* next;
};

void add_trial(struct trial* trial);
void expect(int holds, const char* claim, const char* file, int line);

#define TRIAL(name)                                                                                \
    static void trial_##name(struct trial_call* call);                                             \
    __attribute__((constructor)) static void add_##name(void) {                                    \
        static struct trial trial = {#name, trial_##name};                                         \
        add_trial(&trial);                                                                         \
    }                                                                                              \
    static void trial_##name(struct trial_call* call __unused)

#define EXPECT(claim) expect(!!(claim), #claim, __FILE__, __LINE__)

/* Sleeps until `condition` holds. The test's own time limit ends a wait in vain. */
#define AWAIT(condition)                                                                           \
    while (!(condition))                                                                           \
    delay(1)

/* Runs `function` beside the trial, as a time-out. */
#define BESIDE(function, arg) ((void)timeout(function, arg, 0))

/* Maps the whole of register set 0. */
caddr_t map_registers(dev_info_t* dip, uchar_t order, ddi_acc_handle_t* handle);

/* What the power entry point was last asked for, and how often. */
extern int power_level, power_calls;

/* What chpoll answers. */
extern short polled_events;
extern struct pollhead polled_head;

#endif
