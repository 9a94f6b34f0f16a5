/*
 * The driver of the stress device.
 *
 * A mapping has up to two handles, one for each region of the device. A region's lock protects its
 * list of views and what backs it, and is held across every load and unload.
 */
#include "stress.h"

#include <devmap/model.h>
#include <devmap/properties.h>
#include <sys/cmn_err.h>
#include <sys/conf.h>
#include <sys/ddi.h>
#include <sys/ddi_impldefs.h>
#include <sys/errno.h>
#include <sys/kmem.h>
#include <sys/modctl.h>
#include <sys/stat.h>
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

static void* devices;
static ddi_device_acc_attr_t attributes = {DDI_DEVICE_ATTR_V0, DDI_NEVERSWAP_ACC,
                                           DDI_STRICTORDER_ACC};

static struct device* device_of(dev_t dev) {
    return ddi_get_soft_state(devices, (int)(getminor(dev) & ~TRAPPING));
}

/* Word by word, since at a fork the owner's other threads are still storing. */
static void copy_context(volatile uint64_t* to, const volatile uint64_t* from) {
    const size_t words = CONTEXT_SIZE / sizeof *to;
    for (size_t i = 0; i < words; i++)
        to[i] = from[i];
}

static struct context* new_context(struct device* device) {
    struct context* context = kmem_zalloc(sizeof *context, KM_SLEEP);
    context->id = ++device->serial;
    context->saved = kmem_zalloc(CONTEXT_SIZE, KM_SLEEP);
    device->census.private_contexts++;
    return context;
}

static void release_context(struct device* device, struct context* context) {
    if (--context->views > 0 || context == &device->common)
        return;
    if (device->current == context)
        device->current = NULL;
    kmem_free(context->saved, CONTEXT_SIZE);
    kmem_free(context, sizeof *context);
    device->census.private_contexts--;
}

/* The pieces of a cut mapping share a context in the parent, so they must in the child. */
static struct context* fork_context(struct device* device, struct context* parent,
                                    struct as* child) {
    for (struct view* view = device->contexts.views; view; view = view->next) {
        if (view->context->parent_id == parent->id && view->context->forked_to == child)
            return view->context;
    }
    struct context* context = new_context(device);
    context->parent_id = parent->id;
    context->forked_to = child;
    const int is_live = device->current == parent && !device->stale_fork;
    copy_context(context->saved, is_live ? device->registers : parent->saved);
    return context;
}

static struct view* add_view(struct view pattern, devmap_cookie_t handle, offset_t offset,
                             size_t length) {
    struct view* view = kmem_alloc(sizeof *view, KM_SLEEP);
    *view = pattern;
    view->handle = handle;
    view->offset = offset;
    view->length = length;
    /* The handle may have been made before a move that it then missed. */
    view->moves = 0;
    view->next = view->region->views;
    view->region->views = view;
    if (view->context)
        view->context->views++;
    view->device->census.handles++;
    return view;
}

static void remove_view(struct view* view) {
    struct view** link = &view->region->views;
    while (*link != view)
        link = &(*link)->next;
    *link = view->next;
    if (view->context)
        release_context(view->device, view->context);
    view->device->census.handles--;
    kmem_free(view, sizeof *view);
}

static int load(const struct view* view, offset_t offset, size_t length, uint_t type, uint_t rw) {
    return view->page_loads ? devmap_load(view->handle, offset, length, type, rw)
                            : devmap_load(view->handle, 0, 0, type, rw);
}

static int one_in(struct device* device, unsigned count) {
    device->dice = device->dice * 6364136223846793005U + 1442695040888963407U;
    return (device->dice >> 33) % count == 0;
}

/* Other threads may have the same word directly, so a word must not be torn. */
static void copy_words(void* to, const void* from, size_t size) {
    if (((uintptr_t)to | (uintptr_t)from | size) % sizeof(uint64_t) != 0) {
        memcpy(to, from, size);
        return;
    }
    for (size_t i = 0; i < size / sizeof(uint64_t); i++)
        ((volatile uint64_t*)to)[i] = ((const volatile uint64_t*)from)[i];
}

/* Completes the access from wherever its word is now, unless the page is to be loaded. */
static int try_to_trap(const struct view* view) {
    struct device* device = view->device;
    devmap_trap_t trap;
    if (!view->traps || one_in(device, 16) || devmap_trap_get(view->handle, &trap) != 0)
        return 0;
    void* memory = device->banks[device->moves & 1];
    if (view->context)
        memory = view->context == device->current ? device->registers : view->context->saved;
    char* place = (char*)memory + (trap.trap_offset - (view->context ? 0 : MEMORY_OFFSET));
    if (trap.trap_rw == DEVMAP_WRITE)
        copy_words(place, trap.trap_data.bytes, trap.trap_width);
    else
        copy_words(trap.trap_data.bytes, place, trap.trap_width);
    device->census.traps++;
    return devmap_trap_complete(view->handle, &trap) == 0;
}

static void undo_one_store(struct device* device) {
    for (size_t i = 0; device->lose_store && i < CONTEXT_SIZE / sizeof(uint64_t); i++) {
        if (device->registers[i] != device->common.saved[i]) {
            device->registers[i] = device->common.saved[i];
            device->lose_store = 0;
        }
    }
}

static int save_current(struct device* device) {
    for (struct view* view = device->contexts.views; view; view = view->next) {
        if (view->context == device->current && !device->skip_unload &&
            devmap_unload(view->handle, 0, 0) != 0)
            return -1;
    }
    if (device->current == &device->common)
        undo_one_store(device);
    copy_context(device->current->saved, device->registers);
    return 0;
}

static int stress_contextmgt(devmap_cookie_t handle, void* private, offset_t offset, size_t length,
                             uint_t type, uint_t rw) {
    (void)handle;
    const struct view* view = private;
    struct device* device = view->device;
    int error = 0;

    mutex_enter(&device->contexts.lock);
    if (device->current && device->current != view->context)
        error = save_current(device);
    if (!error && device->current != view->context) {
        copy_context(device->registers, view->context->saved);
        device->current = view->context;
        device->census.switches++;
    }
    if (!error && !(one_in(device, 2) && try_to_trap(view)))
        error = load(view, offset, length, type, rw);
    mutex_exit(&device->contexts.lock);
    return error;
}

static int follow_memory(struct view* view) {
    const struct device* device = view->device;
    if (view->moves == device->moves)
        return 0;
    view->moves = device->moves;
    return devmap_umem_remap(view->handle, device->dip, device->cookies[device->moves & 1],
                             view->offset - MEMORY_OFFSET, view->length, PROT_ALL, 0, NULL);
}

static int move_memory(struct device* device) {
    int error = 0;
    mutex_enter(&device->memory.lock);
    void* old = device->banks[device->moves++ & 1];
    for (struct view* view = device->memory.views; view; view = view->next)
        error |= follow_memory(view);
    memcpy(device->banks[device->moves & 1], old, MEMORY_SIZE);
    /* A handle that was left behind must not find the right values there. */
    memset(old, 0, MEMORY_SIZE);
    mutex_exit(&device->memory.lock);
    return error ? EIO : 0;
}

static int stress_access(devmap_cookie_t handle, void* private, offset_t offset, size_t length,
                         uint_t type, uint_t rw) {
    struct view* view = private;
    if (view->traps) {
        mutex_enter(&view->region->lock);
        const int is_trapped = try_to_trap(view);
        mutex_exit(&view->region->lock);
        if (is_trapped)
            return 0;
    }
    if (view->context)
        return devmap_do_ctxmgt(handle, private, offset, length, type, rw, stress_contextmgt);

    mutex_enter(&view->region->lock);
    const int error = follow_memory(view) || load(view, offset, length, type, rw);
    mutex_exit(&view->region->lock);
    return error;
}

static int stress_map(devmap_cookie_t handle, dev_t dev, uint_t flags, offset_t offset,
                      size_t length, void** private) {
    struct device* device = device_of(dev);
    const int has_context = offset < MEMORY_OFFSET;
    struct view view = {.device = device,
                        .region = has_context ? &device->contexts : &device->memory,
                        .traps = (getminor(dev) & TRAPPING) != 0};

    static const int holds_us[] = {0, 0, 0, 20, 200};
    const uint64_t turn = ++device->serial;
    view.page_loads = device->vary ? turn % 3 == 0 : device->page_loads;
    devmap_set_ctx_timeout_usec(handle, device->vary ? holds_us[turn % 5] : device->hold_us);

    mutex_enter(&view.region->lock);
    if (has_context)
        view.context = flags & MAP_PRIVATE ? new_context(device) : &device->common;
    *private = add_view(view, handle, offset, length);
    mutex_exit(&view.region->lock);
    return 0;
}

static int stress_dup(devmap_cookie_t handle, void* private, devmap_cookie_t new_handle,
                      void** new_private) {
    (void)handle;
    struct view view = *(struct view*)private;
    mutex_enter(&view.region->lock);
    if (view.context && view.context != &view.device->common) {
        struct as* child = ((devmap_handle_t*)new_handle)->dh_seg->s_as;
        view.context = fork_context(view.device, view.context, child);
    }
    *new_private = add_view(view, new_handle, view.offset, view.length);
    mutex_exit(&view.region->lock);
    return 0;
}

static void stress_unmap(devmap_cookie_t handle, void* private, offset_t offset, size_t length,
                         devmap_cookie_t below, void** below_private, devmap_cookie_t above,
                         void** above_private) {
    (void)handle;
    struct view* view = private;
    struct region* region = view->region;
    const offset_t hole_end = offset + (offset_t)length;

    mutex_enter(&region->lock);
    if (below)
        *below_private = add_view(*view, below, view->offset, offset - view->offset);
    if (above)
        *above_private = add_view(*view, above, hole_end, view->offset + view->length - hole_end);
    remove_view(view);
    mutex_exit(&region->lock);
}

static struct devmap_callback_ctl callbacks = {DEVMAP_OPS_REV, stress_map, stress_access,
                                               stress_dup, stress_unmap};

static int stress_devmap(dev_t dev, devmap_cookie_t handle, offset_t offset, size_t length,
                         size_t* mapped, uint_t model) {
    (void)model;
    struct device* device = device_of(dev);
    const size_t size = CONTEXT_SIZE + MEMORY_SIZE;
    if (offset < 0 || length > size || (size_t)offset > size - length)
        return ENXIO;

    const uint_t flags = getminor(dev) & TRAPPING ? DEVMAP_ALLOW_TRAPS : DEVMAP_DEFAULTS;
    if (offset >= MEMORY_OFFSET) {
        *mapped = length;
        return devmap_umem_setup(handle, device->dip, &callbacks, device->cookies[0],
                                 offset - MEMORY_OFFSET, length, PROT_ALL,
                                 flags | DEVMAP_ALLOW_REMAP, NULL);
    }
    *mapped = length < CONTEXT_SIZE - offset ? length : CONTEXT_SIZE - offset;
    return devmap_devmem_setup(handle, device->dip, &callbacks, device->register_set, offset,
                               *mapped, PROT_ALL, flags, &attributes);
}

static int stress_ioctl(dev_t dev, int command, intptr_t argument, int mode, cred_t* credentials,
                        int* result) {
    (void)credentials;
    (void)result;
    struct device* device = device_of(dev);
    const struct stress_census census = device->census;
    switch (command) {
    case STRESS_CENSUS:
        return ddi_copyout(&census, (void*)argument, sizeof census, mode) == 0 ? 0 : EFAULT;
    case STRESS_MOVE_MEMORY:
        return move_memory(device);
    default:
        return ENOTTY;
    }
}

const struct devmap_property devmap_driver_properties[] = {
    {"hold_us", "N", "The hold of every handle, in microseconds (default 0)"},
    {"page_loads", "0|1", "Load the faulting page alone, not its whole handle"},
    {"vary", "0|1", "Give each new handle other values of those two"},
    {"traps", "0|1", "Have a second node, whose accesses are mostly trapped"},
    {"skip_unload", "0|1", "A deliberate bug: leave the last owner loaded"},
    {"stale_fork", "0|1", "A deliberate bug: give a child an old context"},
    {"lose_store", "0|1", "A deliberate bug: lose a store"},
    {""},
};

static int property(dev_info_t* dip, char* name) {
    return ddi_prop_get_int(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, name, 0);
}

/* Returns the number of the register set, or -1. A `reg` property gives a real device's memory. */
static int find_registers(dev_info_t* dip) {
    int count = 0;
    if (ddi_dev_nregs(dip, &count) != DDI_SUCCESS || count == 0)
        return devmap_model_add_regs(dip, CONTEXT_SIZE);
    off_t size = 0;
    if (ddi_dev_regsize(dip, 0, &size) == DDI_SUCCESS && (size_t)size >= CONTEXT_SIZE)
        return 0;
    cmn_err(CE_WARN, "stress: the register set has %ld bytes, and %zu are needed", (long)size,
            CONTEXT_SIZE);
    return -1;
}

static int add_node(dev_info_t* dip, const char* stem, minor_t kind) {
    const int instance = ddi_get_instance(dip);
    char name[32];
    (void)snprintf(name, sizeof name, "%s%d", stem, instance);
    return ddi_create_minor_node(dip, name, S_IFCHR, instance | kind, DDI_PSEUDO, 0);
}

static int stress_attach(dev_info_t* dip, ddi_attach_cmd_t command) {
    const int instance = ddi_get_instance(dip);
    const int register_set = find_registers(dip);
    if (command != DDI_ATTACH || register_set < 0 ||
        ddi_soft_state_zalloc(devices, instance) != DDI_SUCCESS)
        return DDI_FAILURE;

    struct device* device = ddi_get_soft_state(devices, instance);
    if (add_node(dip, "stress", 0) != DDI_SUCCESS ||
        (property(dip, "traps") && add_node(dip, "trapping", TRAPPING) != DDI_SUCCESS) ||
        ddi_regs_map_setup(dip, register_set, (caddr_t*)&device->registers, 0, 0, &attributes,
                           &device->access) != DDI_SUCCESS) {
        ddi_remove_minor_node(dip, NULL);
        ddi_soft_state_free(devices, instance);
        return DDI_FAILURE;
    }

    device->dip = dip;
    device->register_set = register_set;
    device->hold_us = property(dip, "hold_us");
    device->page_loads = property(dip, "page_loads");
    device->vary = property(dip, "vary");
    device->skip_unload = property(dip, "skip_unload");
    device->stale_fork = property(dip, "stale_fork");
    device->lose_store = property(dip, "lose_store");
    mutex_init(&device->contexts.lock, NULL, MUTEX_DRIVER, NULL);
    mutex_init(&device->memory.lock, NULL, MUTEX_DRIVER, NULL);
    device->common.saved = kmem_zalloc(CONTEXT_SIZE, KM_SLEEP);
    for (int bank = 0; bank < 2; bank++)
        device->banks[bank] = ddi_umem_alloc(MEMORY_SIZE, DDI_UMEM_SLEEP, &device->cookies[bank]);
    return DDI_SUCCESS;
}

static int stress_detach(dev_info_t* dip, ddi_detach_cmd_t command) {
    if (command != DDI_DETACH)
        return DDI_FAILURE;
    struct device* device = ddi_get_soft_state(devices, ddi_get_instance(dip));
    ddi_remove_minor_node(dip, NULL);
    for (int bank = 0; bank < 2; bank++)
        ddi_umem_free(device->cookies[bank]);
    kmem_free(device->common.saved, CONTEXT_SIZE);
    mutex_destroy(&device->memory.lock);
    mutex_destroy(&device->contexts.lock);
    ddi_regs_map_free(&device->access);
    ddi_soft_state_free(devices, ddi_get_instance(dip));
    return DDI_SUCCESS;
}

static struct cb_ops entry_points = {.cb_open = nulldev,
                                     .cb_close = nulldev,
                                     .cb_ioctl = stress_ioctl,
                                     .cb_devmap = stress_devmap,
                                     .cb_flag = D_MP | D_DEVMAP,
                                     .cb_rev = CB_REV};
static struct dev_ops operations = {.devo_rev = DEVO_REV,
                                    .devo_attach = stress_attach,
                                    .devo_detach = stress_detach,
                                    .devo_cb_ops = &entry_points};
static struct modldrv module = {&mod_driverops, "stress device", &operations};
static struct modlinkage linkage = {MODREV_1, {&module, NULL}};

int _init(void) {
    int error = ddi_soft_state_init(&devices, sizeof(struct device), 1);
    if (error != 0)
        return error;
    error = mod_install(&linkage);
    if (error != 0)
        ddi_soft_state_fini(&devices);
    return error;
}

int _info(struct modinfo* info) {
    return mod_info(&linkage, info);
}

int _fini(void) {
    const int error = mod_remove(&linkage);
    if (error == 0)
        ddi_soft_state_fini(&devices);
    return error;
}
