/* The driver of the bench device. It uses nothing that another driver could not. */
#include "bench.h"

#include <devmap/properties.h>
#include <sys/conf.h>
#include <sys/ddi.h>
#include <sys/errno.h>
#include <sys/kmem.h>
#include <sys/modctl.h>
#include <sys/stat.h>
#include <sys/sunddi.h>

#define CONTEXT_SIZE ((size_t)ptob(1))

/* A context is one page, so its handle is never cut. Handles of plain memory have none. */
struct context {
    devmap_cookie_t handle;
    void* saved;
};

static struct {
    dev_info_t* dip;
    ddi_acc_handle_t access;
    caddr_t registers;
    int hold_us, page_loads, traps;
    int handles;

    kmutex_t lock; /* protects what follows, and is held across every unload */
    struct context* owner;
    devmap_cookie_t last_faulted;
} device;

static ddi_device_acc_attr_t attributes = {DDI_DEVICE_ATTR_V0, DDI_NEVERSWAP_ACC,
                                           DDI_STRICTORDER_ACC};

static struct context* new_context(devmap_cookie_t handle) {
    struct context* context = kmem_alloc(sizeof *context, KM_SLEEP);
    context->handle = handle;
    context->saved = kmem_zalloc(CONTEXT_SIZE, KM_SLEEP);
    return context;
}

static int change_owner(struct context* newcomer) {
    if (device.owner) {
        if (devmap_unload(device.owner->handle, 0, 0) != 0)
            return -1;
        memcpy(device.owner->saved, device.registers, CONTEXT_SIZE);
    }
    memcpy(device.registers, newcomer->saved, CONTEXT_SIZE);
    device.owner = newcomer;
    return 0;
}

static int bench_contextmgt(devmap_cookie_t handle, void* context, offset_t offset, size_t length,
                            uint_t type, uint_t rw) {
    mutex_enter(&device.lock);
    int error = device.owner == context ? 0 : change_owner(context);
    if (!error)
        error = devmap_load(handle, offset, length, type, rw);
    mutex_exit(&device.lock);
    return error;
}

static int answer_from(struct context* context) {
    devmap_trap_t trap;
    if (devmap_trap_get(context->handle, &trap) != 0)
        return FC_NOSUPPORT;
    char* place = (char*)context->saved + trap.trap_offset;
    if (trap.trap_rw == DEVMAP_WRITE)
        memcpy(place, trap.trap_data.bytes, trap.trap_width);
    else
        memcpy(trap.trap_data.bytes, place, trap.trap_width);
    return devmap_trap_complete(context->handle, &trap);
}

static int bench_access(devmap_cookie_t handle, void* context, offset_t offset, size_t length,
                        uint_t type, uint_t rw) {
    if (context && device.traps)
        return answer_from(context);
    if (context)
        return devmap_do_ctxmgt(handle, context, offset, length, type, rw, bench_contextmgt);

    mutex_enter(&device.lock);
    device.last_faulted = handle;
    mutex_exit(&device.lock);
    return device.page_loads ? devmap_default_access(handle, NULL, offset, length, type, rw)
                             : devmap_default_access(handle, NULL, 0, 0, type, rw);
}

static int bench_map(devmap_cookie_t handle, dev_t dev, uint_t flags, offset_t offset,
                     size_t length, void** context) {
    if (flags & MAP_PRIVATE) {
        if (offset != 0 || length != CONTEXT_SIZE)
            return EINVAL;
        *context = new_context(handle);
        devmap_set_ctx_timeout_usec(handle, device.hold_us);
    }
    device.handles++;
    return 0;
}

static int bench_dup(devmap_cookie_t handle, void* private, devmap_cookie_t child_handle,
                     void** child_private) {
    const struct context* parent = private;
    if (parent) {
        struct context* child = new_context(child_handle);
        mutex_enter(&device.lock);
        memcpy(child->saved, device.owner == parent ? device.registers : parent->saved,
               CONTEXT_SIZE);
        mutex_exit(&device.lock);
        *child_private = child;
    }
    device.handles++;
    return 0;
}

static void bench_unmap(devmap_cookie_t handle, void* private, offset_t offset, size_t length,
                        devmap_cookie_t below, void** below_private, devmap_cookie_t above,
                        void** above_private) {
    struct context* context = private;
    mutex_enter(&device.lock);
    if (device.owner == context)
        device.owner = NULL;
    if (device.last_faulted == handle)
        device.last_faulted = NULL;
    mutex_exit(&device.lock);

    device.handles += (below != NULL) + (above != NULL) - 1;
    if (context) {
        kmem_free(context->saved, CONTEXT_SIZE);
        kmem_free(context, sizeof *context);
    }
}

static struct devmap_callback_ctl callbacks = {DEVMAP_OPS_REV, bench_map, bench_access, bench_dup,
                                               bench_unmap};

static int bench_devmap(dev_t dev, devmap_cookie_t handle, offset_t offset, size_t length,
                        size_t* mapped, uint_t model) {
    *mapped = length;
    return devmap_devmem_setup(handle, device.dip, &callbacks, 0, offset, length, PROT_ALL,
                               device.traps ? DEVMAP_ALLOW_TRAPS : DEVMAP_DEFAULTS, &attributes);
}

static int time_unload(int64_t* nanoseconds) {
    mutex_enter(&device.lock);
    const hrtime_t start = gethrtime();
    const int failed = !device.last_faulted || devmap_unload(device.last_faulted, 0, 0) != 0;
    *nanoseconds = gethrtime() - start;
    device.last_faulted = NULL;
    mutex_exit(&device.lock);
    return failed;
}

static int bench_ioctl(dev_t dev, int command, intptr_t argument, int mode, cred_t* credentials,
                       int* result) {
    int64_t nanoseconds;
    switch (command) {
    case BENCH_UNLOAD:
        if (time_unload(&nanoseconds) != 0)
            return ENXIO;
        return ddi_copyout(&nanoseconds, (void*)argument, sizeof nanoseconds, mode) ? EFAULT : 0;
    case BENCH_COUNT_HANDLES:
        *result = device.handles;
        return 0;
    default:
        return ENOTTY;
    }
}

const struct devmap_property devmap_driver_properties[] = {
    {"hold_us", "N", "The hold of every handle, in microseconds (default 0)"},
    {"page_loads", "0|1", "Load the faulting page alone, not its whole handle"},
    {"traps", "0|1", "Answer each access from its context, and never switch"},
    {""},
};

static int bench_attach(dev_info_t* dip, ddi_attach_cmd_t command) {
    if (command != DDI_ATTACH || device.dip)
        return DDI_FAILURE;
    if (ddi_regs_map_setup(dip, 0, &device.registers, 0, (offset_t)CONTEXT_SIZE, &attributes,
                           &device.access) != DDI_SUCCESS) {
        cmn_err(CE_WARN, "bench needs a register set of a page or more: give it reg=SIZE");
        return DDI_FAILURE;
    }
    if (ddi_create_minor_node(dip, "bench0", S_IFCHR, 0, DDI_PSEUDO, 0) != DDI_SUCCESS) {
        ddi_regs_map_free(&device.access);
        return DDI_FAILURE;
    }
    device.dip = dip;
    device.hold_us = ddi_prop_get_int(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, "hold_us", 0);
    device.page_loads = ddi_prop_get_int(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, "page_loads", 0);
    device.traps = ddi_prop_get_int(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, "traps", 0);
    mutex_init(&device.lock, NULL, MUTEX_DRIVER, NULL);
    return DDI_SUCCESS;
}

static int bench_detach(dev_info_t* dip, ddi_detach_cmd_t command) {
    if (command != DDI_DETACH)
        return DDI_FAILURE;
    mutex_destroy(&device.lock);
    ddi_regs_map_free(&device.access);
    ddi_remove_minor_node(dip, NULL);
    device.dip = NULL;
    return DDI_SUCCESS;
}

static struct cb_ops bench_cb_ops = {.cb_open = nulldev,
                                     .cb_close = nulldev,
                                     .cb_ioctl = bench_ioctl,
                                     .cb_devmap = bench_devmap,
                                     .cb_flag = D_MP | D_DEVMAP,
                                     .cb_rev = CB_REV};
static struct dev_ops bench_dev_ops = {.devo_rev = DEVO_REV,
                                       .devo_attach = bench_attach,
                                       .devo_detach = bench_detach,
                                       .devo_cb_ops = &bench_cb_ops};
static struct modldrv module = {&mod_driverops, "bench device", &bench_dev_ops};
static struct modlinkage linkage = {MODREV_1, {&module, NULL}};

int _init(void) {
    return mod_install(&linkage);
}

int _info(struct modinfo* info) {
    return mod_info(&linkage, info);
}

int _fini(void) {
    return mod_remove(&linkage);
}
