/* The stress driver's properties, nodes and ioctls. */
#include "device.h"

#include <devmap/model.h>
#include <devmap/properties.h>
#include <sys/cmn_err.h>
#include <sys/conf.h>
#include <sys/modctl.h>
#include <sys/stat.h>

static void* devices;
static ddi_device_acc_attr_t attributes = {DDI_DEVICE_ATTR_V0, DDI_NEVERSWAP_ACC,
                                           DDI_STRICTORDER_ACC};

struct device* device_of(dev_t dev) {
    return ddi_get_soft_state(devices, (int)(getminor(dev) & ~TRAPPING));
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
