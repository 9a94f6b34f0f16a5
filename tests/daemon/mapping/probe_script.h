/* What the two halves of the probe share. */
#ifndef DEVMAP_PROBE_SCRIPT_H
#define DEVMAP_PROBE_SCRIPT_H

#include "probe.h"

#include <sys/sunddi.h>

struct probe {
    dev_info_t* dip;
    struct probe_panel* panel;
    caddr_t memory[PROBE_NO_SETUP];
    ddi_umem_cookie_t cookies[PROBE_NO_SETUP];
    devmap_cookie_t handles[PROBE_HANDLES]; /* dead ones stay, for the tests of stale handles */
    int handle_count;
    devmap_cookie_t owner;
    kmutex_t lock;
    kcondvar_t alarm;
};

/* The arguments of a callback. */
struct call {
    devmap_cookie_t handle;
    void* pvt;
    offset_t offset;
    size_t length;
    uint_t type;
    uint_t rw;
};

extern struct probe probe;
extern ddi_device_acc_attr_t probe_attributes;

char name_new_handle(devmap_cookie_t handle);
char name_of(devmap_cookie_t handle);

/* An entry becomes visible to the test when it is ended. */
void trace(const char* format, ...) __attribute__((format(printf, 1, 2)));
void trace_range(offset_t offset, size_t length);
void trace_pointer(const char* label, void* pointer, void* expected);
void trace_call(const char* name, struct call call);
void end_entry(void);

int run_script(struct probe_script* script, struct call call);

#endif
