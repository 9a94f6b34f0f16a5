/*
 * A UIO device that each process seems to have to itself.
 *
 * Saving and restoring cannot share an accelerator: reading its done bit clears it, and a result
 * cannot be written back. So each process has a *context* with its own copy of the registers, and
 * its accesses are trapped and answered from that. Only the store that starts a job needs the
 * device. It waits its turn, and its context becomes the *resident* one: the driver writes the
 * arguments, starts the job, and moves what the job produces into the context. A process's
 * interrupts are worked out from its own copy too.
 *
 * A resident that no one else has wanted the device from for a while is *direct*: it has the real
 * page, and its context is out of date until the page is taken back.
 *
 * With no protocol there is only the common context, and it is always direct.
 *
 * One lock guards a device and all its contexts. A function needs it held unless it says otherwise.
 */
#ifndef UIO_DEVICE_H
#define UIO_DEVICE_H

#include "protocol.h"
#include "real.h"

#define MAX_MAPS 5
#define MAX_BUFFERS 8

/* A minor number has an instance, a role and, once open, a number that tells it from other opens.
 */
enum role {
    NODE,
    PHYSICAL_MEMORY,
    EVENT_FILE,
    CONFIG_FILE,
    BUFFER,
    BUFFER_SETTING,
    FIRST_BAR_FILE
};
#define MAX_INSTANCES 256
#define MINOR(instance, role) ((minor_t)(instance) | (minor_t)(role) << 8)
#define ROLE_OF(dev) (getminor(dev) >> 8 & 0xf)
#define OPEN_SHIFT 12
/* A buffer's files have its number there instead. */
#define NUMBER_OF(dev) (getminor(dev) >> OPEN_SHIFT)

/* The files in /sys by which a program manages a buffer's cache. Here they only keep what is
 * written. */
#define BUFFER_SETTINGS                                                                            \
    "sync_mode", "sync_offset", "sync_size", "sync_direction", "sync_for_cpu", "sync_for_device"
#define BUFFER_SETTING_COUNT 6

/* One /dev/udmabufN. Each process has memory of its own behind it, at the same bus address. */
struct buffer_slot {
    uint64_t address;
    size_t size;
    ddi_dma_handle_t dma;
    uint64_t settings[BUFFER_SETTING_COUNT];
};

struct context {
    list_node_t link;
    struct device* device;
    proc_t* process; /* NULL in the common context */
    list_t handles;
    struct buffers* buffers; /* NULL until it uses one */
    uint32_t* values;        /* one for each word of the protocol */
    uint64_t last_job;       /* the number of the job whose results it has */
    hrtime_t job_time;       /* how long that took */
    bool has_failed;
    devmap_trap_t last_start; /* its last access, if that started a job; else of width 0 */

    uint32_t interrupts;
    bool is_masked;
    list_t listeners;
    kcondvar_t interrupted;
    pollhead_t poll_head;
};

/* What is known of the job in the device. */
struct job {
    bool is_running;
    bool has_interrupted;
    bool is_given_up;
    pid_t pid;
    hrtime_t last_look;
    hrtime_t run_time;
    hrtime_t idle_time; /* for which its interrupt has been awaited */
};

struct device {
    struct layout layout;
    struct protocol protocol;
    struct real_device real;
    offset_t base; /* of the first set's page in /dev/mem, or -1 */
    bool may_be_direct;
    ddi_umem_cookie_t decoy;  /* with direct=0, what clients map in the registers' place */
    uint32_t* initial_values; /* the registers as attach found them */

    struct buffer_slot slots[MAX_BUFFERS];
    uint_t slot_count;

    kmutex_t lock;
    struct buffers* bound; /* the only ones that the device can reach */
    list_t contexts;
    struct context* common; /* with a protocol, it is the resident when no process is */
    struct context* resident;
    bool is_direct;
    uint_t waiters;
    hrtime_t last_contest;

    struct job job;
    uint64_t last_job;
    kcondvar_t job_ended;
    timeout_id_t watch;

    ddi_intr_handle_t line; /* NULL if programs get no interrupts */
    bool has_level;
    bool is_line_off;
    bool status_survives_reading;
    uint_t causeless_interrupts;
    id_space_t* opens;
};

static inline bool is_switched(const struct device* device) {
    return device->protocol.word_count != 0;
}

static inline uint32_t* value_of(const struct context* context, const struct word* word) {
    return &context->values[word - context->device->protocol.words];
}

/* How far into its first page a set's registers begin. */
static inline offset_t skew_of(const struct register_set* set) {
    return (offset_t)((uintptr_t)set->address & PAGEOFFSET);
}

/* module.c. They need no lock, and the second gives NULL if there is no such device. */
struct device* device_of(dev_t dev);
struct device* device_at_address(offset_t address);

/* contexts.c. The first two are for attach and detach, and take the lock themselves. */
bool contexts_start(struct device* device);
void contexts_finish(struct device* device);
/* Makes one if need be. NULL if the process has gone. */
struct context* context_of(struct device* device, proc_t* process);
/* Waits for the parent's job. Returns 0 or an errno. */
int context_fork(struct context* parent, proc_t* child, struct context** copy);

/* registers.c: a context's answer to an access. Returns 0 or a fault code. */
bool starts_job(const struct context* context, const devmap_trap_t* trap);
int registers_answer(struct context* context, devmap_trap_t* trap);

/* jobs.c */
bool jobs_start(struct device* device);
/* Brings the resident up to date with its job. `has_news`: an event has just been collected. */
void jobs_look(struct device* device, bool has_news);
/* Moves a register's events from the device to the resident, and returns whether there were any. */
bool jobs_collect(struct device* device, struct word* word, uint32_t* value);
/* Takes the real page back, and waits for `whose` job, or with NULL for any. Returns 0 or an errno.
 */
int jobs_wait(struct device* device, const struct context* whose);
void jobs_make_resident(struct context* context);
/* The resident's starting store is about to be made. */
void jobs_begin(struct device* device);
void jobs_make_direct(struct context* context, bool starts_job);
/* The resident's process has gone. */
void jobs_abandon(struct device* device);

/* mappings.c */
void mappings_init_context(struct context* context);
int mappings_unload(struct context* context);
int uio_segmap(dev_t dev, off_t offset, struct as* space, caddr_t* address, off_t length,
               uint_t prot, uint_t maxprot, uint_t flags, cred_t* cred);
int uio_devmap(dev_t dev, devmap_cookie_t handle, offset_t offset, size_t length, size_t* mapped,
               uint_t model);

/* interrupts.c. Those for attach and detach, and those that take a dev_t, need no lock. */
bool interrupts_start(struct device* device);
void interrupts_finish(struct device* device);
/* The context's registers may have changed, or it may have failed. */
void interrupts_update(struct context* context);
void interrupts_set_mask(struct context* context, bool is_masked);
void interrupts_turn_line_on(struct device* device);
void interrupts_init_context(struct context* context, struct context* parent);
void interrupts_free_context(struct context* context);
int interrupts_open(dev_t* dev);
void interrupts_close(dev_t dev);
int interrupts_read(dev_t dev, struct uio* uio);
int interrupts_write(dev_t dev, struct uio* uio);
int uio_chpoll(dev_t dev, short events, int any_yet, short* ready, struct pollhead** head);

/* buffers.c. Those for attach and detach, and those that take a dev_t, need no lock. */
bool buffers_start(struct device* device);
void buffers_finish(struct device* device);
/* Call it when the resident changes. */
void buffers_bind_residents(struct device* device);
void buffers_free_context(struct context* context);
int buffers_devmap(dev_t dev, devmap_cookie_t handle, offset_t offset, size_t length,
                   size_t* mapped);
int buffers_transfer(dev_t dev, struct uio* uio, enum uio_rw direction);

/* files.c. They need no lock. */
bool files_show(struct device* device);
int files_read(dev_t dev, struct uio* uio);
int files_write(dev_t dev, struct uio* uio);

#endif
