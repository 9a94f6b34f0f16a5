/*
 * The probe: a driver that does what a test's script says, and writes down each call that it gets.
 *
 * Script and trace are in the panel, a file that the test and the driver both map. Handles are
 * named A, B, C in order of creation, and a handle's private pointer is its letter. The trace has
 * one entry for each call, with ranges as FIRST+COUNT in pages:
 *
 *   open; segmap 0+4; devmap A 0+4; map A 0+4; access A 2+1 write; switch A 2+1 write;
 *   dup A to B; unmap A 1+1 below C above D; close;
 *
 * A private pointer appears only if it is not the handle's own: "pvt=A", or "pvt=0" for NULL. So
 * does a slot that does not arrive as it should ("slot=A"), and a type other than 0 ("type=1").
 */
#ifndef DEVMAP_PROBE_H
#define DEVMAP_PROBE_H

#include <stdint.h>

/* Each memory has this many pages. The first word of each holds its mark plus the page's number. */
#define PROBE_PAGES 16
#define PROBE_MARK(memory) (0x100 * ((memory) + 1))

/* The first two are also the numbers of their register sets. */
enum probe_memory { PROBE_REGISTERS, PROBE_FILE, PROBE_UMEM, PROBE_TRASH, PROBE_NO_SETUP };

enum probe_callback { PROBE_MAP = 1, PROBE_ACCESS = 2, PROBE_DUP = 4, PROBE_UNMAP = 8 };

/* A stretch of the node, which the devmap entry point makes one handle of. */
struct probe_segment {
    int64_t offset;
    int64_t length;
    enum probe_memory memory;
    int64_t memory_offset;
    unsigned flags;
    unsigned forbidden; /* protections left out of maxprot */
    unsigned omitted;   /* callbacks that are NULL */
    int access_is_default_access;
    int access_is_nulldev;
    int revision_error; /* added to DEVMAP_OPS_REV */
    int sets_up_twice;
    int64_t maplen_error; /* added to *maplen */
    int returns_length;   /* as *maplen, not rounded up */
    int wants_whole_pages;
    int setup_result; /* written by the driver */
};

enum probe_operation {
    PROBE_END,
    PROBE_RETURN, /* value */
    PROBE_LOAD,
    PROBE_UNLOAD,
    PROBE_DEFAULT_ACCESS,
    PROBE_CTXMGT, /* runs the on_switch script */
    PROBE_CTXMGT_NULL,
    PROBE_TAKE_OVER,  /* unloads the handle that last did this, if another, and loads this one */
    PROBE_REMAP,      /* to `memory` at `offset`, with flags `value` */
    PROBE_HOLD_TICKS, /* value */
    PROBE_HOLD_MICROSECONDS,
    PROBE_PEEK,  /* the result is the word of `memory` at `offset` */
    PROBE_SLEEP, /* traces "sleep", then "woken" or "interrupted" */
    PROBE_WAKE,
    PROBE_START_TIMER, /* runs the on_timer script, then traces "timer" */
    PROBE_TRAP,        /* completes the access on the register set, and lists it in `traps` */
};

struct probe_action {
    enum probe_operation operation;
    char handle;    /* 0 for that of the call */
    int has_range;  /* if not, the range is that of the call */
    int64_t offset; /* in bytes */
    int64_t length;
    int64_t value;
    enum probe_memory memory;
    char only_for;  /* if not 0, calls for other handles skip this action */
    int once;       /* later calls skip it */
    int runs;       /* written by the driver */
    int64_t result; /* written by the driver */
};

/* A call returns the result of the last action that it ran. */
#define PROBE_SCRIPT_LENGTH 6
struct probe_script {
    struct probe_action actions[PROBE_SCRIPT_LENGTH];
};

struct probe_trap {
    int64_t offset;
    unsigned width;
    int is_write;
    uint64_t value;
};
#define PROBE_TRAPS 4096

#define PROBE_SEGMENTS 4
#define PROBE_HANDLES 58

struct probe_panel {
    struct probe_segment segments[PROBE_SEGMENTS];
    struct probe_script on_devmap, on_map, on_access, on_switch, on_dup, on_unmap, on_ioctl,
        on_timer;
    int segmap_error;
    int segmap_calls_devmap_setup; /* and not ddi_devmap_segmap */

    /* The rest is written by the driver. */
    char constants[400];
    unsigned map_flags;
    int umem_was_zeroed_pages;
    int trash_had_only_a_cookie;
    int64_t switch_began[PROBE_HANDLES], switch_ended[PROBE_HANDLES]; /* gethrtime */
    unsigned trap_count;                                              /* the test may reset it */
    struct probe_trap traps[PROBE_TRAPS];
    unsigned trace_length;
    char trace[1 << 16];
};

/* The ioctls. The first does nothing. */
#define PROBE_PING 0x5001
#define PROBE_RUN 0x5002

#endif
