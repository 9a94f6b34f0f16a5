/*
 * What the two halves of the stress driver share.
 *
 * A mapping has up to two handles, one for each region of the device. A region's lock protects its
 * list of views and what backs it, and is held across every load and unload.
 */
#ifndef DEVMAP_STRESS_DEVICE_H
#define DEVMAP_STRESS_DEVICE_H

#include "stress.h"

#include <sys/ddi.h>
#include <sys/errno.h>
#include <sys/kmem.h>
#include <sys/sunddi.h>

#define CONTEXT_SIZE ((size_t)ptob(STRESS_CONTEXT_PAGES))
#define MEMORY_SIZE ((size_t)ptob(STRESS_MEMORY_PAGES))
#define MEMORY_OFFSET ((offset_t)CONTEXT_SIZE)
/* In the minor number of a node whose accesses are trapped. */
#define TRAPPING 0x1000

struct context {
    uint64_t id;
    uint64_t parent_id;   /* of the context that this was forked from */
    struct as* forked_to; /* the process that it was made for */
    unsigned views;
    uint64_t* saved;
};

/* What the driver knows of one handle. */
struct view {
    struct view* next;
    struct device* device;
    struct region* region;
    devmap_cookie_t handle;
    offset_t offset;
    size_t length;
    struct context* context; /* NULL in the memory region */
    uint64_t moves;          /* how many moves of the memory the handle has followed */
    int page_loads;
    int traps;
};

struct region {
    kmutex_t lock;
    struct view* views;
};

struct device {
    dev_info_t* dip;
    struct stress_census census;
    uint64_t serial;
    uint64_t dice;
    int hold_us, page_loads, vary, skip_unload, stale_fork, lose_store;

    struct region contexts;
    uint_t register_set;
    ddi_acc_handle_t access;
    uint64_t* registers;
    struct context common;
    struct context* current; /* whose state the registers hold, if anyone's */

    struct region memory;
    ddi_umem_cookie_t cookies[2];
    void* banks[2];
    uint64_t moves; /* its lowest bit is the bank in use */
};

struct device* device_of(dev_t dev);

int stress_devmap(dev_t dev, devmap_cookie_t handle, offset_t offset, size_t length, size_t* mapped,
                  uint_t model);
/* Returns 0 or an errno. */
int move_memory(struct device* device);

#endif
