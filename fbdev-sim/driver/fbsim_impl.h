/*
 * The fbsim driver.
 *
 * The node has video memory at offset 0 and struct fbsim at FBSIM_REGISTERS_OFFSET. A mapping gets
 * a handle for each part that it covers:
 *
 *     video memory, status   shared by all, and loaded whole at the first touch
 *     stall pages            a fault sleeps until the card makes progress    (mapping.c)
 *     context registers      valid only in mappings of the current context   (context.c)
 *
 * The locks, in the order in which they are taken:
 *
 *     context_lock    every context, its list of handles, and the doorbell. It is held for a whole
 *                     switch, which can be long, so display requests never take it.
 *     display_lock    the mode and the colour map
 *     queue_lock      the queues, and which of them the card runs (queue.c)
 */
#ifndef FBSIM_IMPL_H
#define FBSIM_IMPL_H

#include <sys/types.h>

#include <sys/cmn_err.h>
#include <sys/conf.h>
#include <sys/cred.h>
#include <sys/ddi.h>
#include <sys/errno.h>
#include <sys/kmem.h>
#include <sys/kstat.h>
#include <sys/ksynch.h>
#include <sys/mman.h>
#include <sys/sunddi.h>
#include <sys/uio.h>

#include <devmap/model.h>
#include <linux/fb.h>

#include "card.h"
#include "seat.h"

#define FBSIM_CMAP_ENTRIES 256
#define FBSIM_CMAP_CHANNELS 4 /* red, green, blue, transparency */

typedef struct fbsim_ctx fbsim_ctx_t;
typedef struct fbsim_queue fbsim_queue_t;

/* How a pixel is stored. */
typedef struct {
    const char* name;
    uint32_t depth;
    struct fb_bitfield red, green, blue, transp; /* offset, length */
    bool is_high_bit_first;
} fbsim_format_t;

/* What no mode can change. A member that is 0 or NULL is left to the mode. */
typedef struct {
    const fbsim_format_t* format;
    uint32_t stride;
    uint32_t width_mm, height_mm;
    size_t memory_size; /* need not be whole pages */
} fbsim_panel_t;

/* A register set, as the driver has it mapped. */
typedef struct {
    uint_t number;
    size_t size;
    caddr_t base;
    ddi_acc_handle_t access;
} fbsim_regset_t;

typedef struct {
    kstat_named_t switches; /* one context took the card from another */
    kstat_named_t waits;    /* of those, the ones that had to let the card finish */
    kstat_named_t stalls;   /* a client slept on a stall page */
    kstat_named_t wakeups;  /* a client woke the sleeping card */
    kstat_named_t contexts; /* private ones, now */
} fbsim_stats_t;

typedef struct {
    kstat_named_t width, height, virtual_width, virtual_height, format, stride, pan_x, pan_y, blank;
} fbsim_screen_stats_t;

typedef struct {
    dev_info_t* dip;
    fbsim_panel_t panel;
    clock_t hold_us;
    bool switching; /* false shows what happens without save and restore */
    bool has_input;
    fbsim_stats_t stats;
    kstat_t* kstat;

    fbsim_regset_t video;
    fbsim_regset_t control;
    struct fbsim* regs;
    struct fbsim_geometry geometry; /* only in a step, or with the model paused */
    devmap_model_t* model;
    hrtime_t linger_end; /* only in a step, as is the next; 0 while not lingering */
    uint_t lingers_to_skip;
    bool has_interrupt;

    kmutex_t queue_lock;
    kcondvar_t interrupted;
    fbsim_queue_t* live;
    list_t background;
    fbsim_queue_t* next_turn; /* in the background; NULL for its first */
    uint_t orphans;           /* queues that have outlived their contexts */

    kmutex_t context_lock;
    kcondvar_t fork_ended;
    fbsim_ctx_t* common;
    fbsim_ctx_t* contexts;
    fbsim_ctx_t* current; /* whose registers are on the card; NULL if no one's */
    uint64_t last_serial;
    timeout_id_t poll_timer; /* 0 while the card sleeps */
    uint32_t polled_head;
    uint_t quiet_polls;

    kmutex_t display_lock;
    kcondvar_t vsync;
    hrtime_t first_vsync;
    struct fb_var_screeninfo mode;
    uint32_t mode_changes;
    uint32_t display_serial;
    uint32_t blank;
    uint_t frames_in_transit; /* copies that FBSIM_COPY_FRAME is handing over */
    fbsim_screen_stats_t screen_stats;
    kstat_t* screen_kstat;
    uint16_t cmap[FBSIM_CMAP_CHANNELS][FBSIM_CMAP_ENTRIES];
} fbsim_t;

/* module.c */
fbsim_t* fbsim_of(dev_t dev);

static inline bool is_frame_buffer(dev_t dev) {
    return SEAT_KIND(dev) == SEAT_FRAME_BUFFER;
}

/* settings.c */
/* Reads the properties into `sc` and the first mode. Returns false after logging what is wrong. */
bool fbsim_configure(fbsim_t* sc, struct fb_var_screeninfo* mode);

/* statistics.c */
void fbsim_statistics_init(fbsim_t* sc);
void fbsim_statistics_fini(fbsim_t* sc);

/* hardware.c */
extern ddi_device_acc_attr_t fbsim_access_attributes;
int fbsim_hardware_init(fbsim_t* sc);
void fbsim_hardware_fini(fbsim_t* sc);

/* queue.c */
void fbsim_queues_init(fbsim_t* sc);
void fbsim_queues_fini(fbsim_t* sc);
unsigned fbsim_queues_step(fbsim_t* sc);
uint_t fbsim_queues_interrupt(caddr_t arg);
/* NULL if there is no memory. */
fbsim_queue_t* fbsim_queue_create(fbsim_t* sc, bool is_private);
/* Its context has ended. The card still finishes its commands. */
void fbsim_queue_end(fbsim_t* sc, fbsim_queue_t* queue);
/* Saves the live queue's registers and restores this one's. No client may have them loaded. */
void fbsim_queue_make_live(fbsim_t* sc, fbsim_queue_t* queue);
/* The calling process is being given its registers. */
void fbsim_queue_note_user(fbsim_t* sc, fbsim_queue_t* queue);
/* Waits for the commands that it has now. Returns 0 or EINTR. */
int fbsim_queue_finish(fbsim_t* sc, fbsim_queue_t* queue);
void fbsim_queue_copy(fbsim_t* sc, fbsim_queue_t* to, const fbsim_queue_t* from);
/* Waits for all that the caller has queued, and a little for the owner's. Returns 0 or EINTR. */
int fbsim_sync(fbsim_t* sc);
/* Sleeps until the card has made some progress, if it has work. */
void fbsim_await_progress(fbsim_t* sc);

/* mapping.c */
int fbsim_segmap(dev_t dev, off_t off, struct as* as, caddr_t* addrp, off_t len, uint_t prot,
                 uint_t maxprot, uint_t flags, cred_t* cred);
int fbsim_devmap(dev_t dev, devmap_cookie_t dhp, offset_t off, size_t len, size_t* maplen,
                 uint_t model);

/* context.c */
extern struct devmap_callback_ctl fbsim_context_callbacks;
bool fbsim_contexts_init(fbsim_t* sc);
void fbsim_contexts_fini(fbsim_t* sc);

/* mode.c */
/* NULL if there is none of that name. */
const fbsim_format_t* fbsim_find_format(const char* name);
/* NULL if the panel has no format as deep as the mode asks for. */
const fbsim_format_t* fbsim_format_of(const fbsim_panel_t* panel,
                                      const struct fb_var_screeninfo* mode);
uint64_t fbsim_row_size(const struct fb_var_screeninfo* mode);
uint32_t fbsim_pitch(const fbsim_panel_t* panel, const struct fb_var_screeninfo* mode);
/* Rounds a request up to a mode that the card can show. Returns 0, or the errno that Linux would.
 */
int fbsim_round_mode(const fbsim_panel_t* panel, struct fb_var_screeninfo* mode);

/* display.c */
void fbsim_display_init(fbsim_t* sc, const struct fb_var_screeninfo* mode);
void fbsim_display_fini(fbsim_t* sc);
/* Call it after each change of what is shown, with display_lock held. */
void fbsim_publish_status(fbsim_t* sc);
int fbsim_display_ioctl(fbsim_t* sc, uint32_t cmd, intptr_t arg, int flags);
int fbsim_display_read(fbsim_t* sc, struct uio* uio);
int fbsim_display_write(fbsim_t* sc, struct uio* uio);

/* cmap.c */
void fbsim_cmap_init(fbsim_t* sc);
int fbsim_cmap_get(fbsim_t* sc, void* arg, int flags);
int fbsim_cmap_put(fbsim_t* sc, void* arg, int flags);

#endif
