/* Shares one CRC-32 unit among any number of processes. docs/write-a-driver.md walks through it. */
#include "hardware.h"

#include <devmap/model.h>
#include <devmap/properties.h>
#include <sys/conf.h>
#include <sys/ddi.h>
#include <sys/modctl.h>
#include <sys/sunddi.h>

/* It takes no properties, so devmapd refuses any. */
const struct devmap_property devmap_driver_properties[] = {{""}};

struct context {
    struct unit* unit;
    struct crc_registers saved; /* out of date while the context is current */
};

struct unit {
    struct crc_hardware hardware;
    ddi_acc_handle_t access;
    devmap_model_t* model;
    struct context common; /* of every MAP_SHARED mapping */

    kmutex_t lock;           /* for the two below, and every `saved` */
    struct context* current; /* whose values are in the registers */
    devmap_cookie_t owner;   /* the one handle that is loaded */
};

static void* units;
static ddi_device_acc_attr_t attributes = {DDI_DEVICE_ATTR_V0, DDI_NEVERSWAP_ACC,
                                           DDI_STRICTORDER_ACC};

/* Copies to or from the registers. Real hardware would be waited for; a model can be paused. */
static void copy(struct unit* unit, struct crc_registers* to, const struct crc_registers* from) {
    devmap_model_pause(unit->model);
    *to = *from;
    devmap_model_resume(unit->model);
}

static int unload_owner(struct unit* unit) {
    const int error = unit->owner ? devmap_unload(unit->owner, 0, 0) : 0;
    if (error == 0)
        unit->owner = NULL;
    return error;
}

static int crc_switch(devmap_cookie_t handle, void* pvt, offset_t offset, size_t length,
                      uint_t type, uint_t rw) {
    struct context* context = pvt;
    struct unit* unit = context->unit;

    mutex_enter(&unit->lock);
    int error = unit->owner == handle ? 0 : unload_owner(unit);
    if (error == 0) {
        if (unit->current != context) {
            if (unit->current != NULL)
                copy(unit, &unit->current->saved, unit->hardware.registers);
            copy(unit, unit->hardware.registers, &context->saved);
            unit->current = context;
        }
        unit->owner = handle;
        devmap_model_wake(unit->model);
        error = devmap_load(handle, offset, length, type, rw);
    }
    mutex_exit(&unit->lock);
    return error;
}

static int crc_access(devmap_cookie_t handle, void* pvt, offset_t offset, size_t length,
                      uint_t type, uint_t rw) {
    return devmap_do_ctxmgt(handle, pvt, offset, length, type, rw, crc_switch);
}

static struct context* new_context(struct unit* unit) {
    struct context* context = kmem_zalloc(sizeof *context, KM_SLEEP);
    context->unit = unit;
    return context;
}

static int crc_map(devmap_cookie_t handle, dev_t dev, uint_t flags, offset_t offset __unused,
                   size_t length __unused, void** pvtp) {
    struct unit* unit = ddi_get_soft_state(units, (int)getminor(dev));
    *pvtp = flags & MAP_PRIVATE ? new_context(unit) : &unit->common;
    devmap_set_ctx_timeout(handle, drv_usectohz(1000));
    return 0;
}

static int crc_dup(devmap_cookie_t handle __unused, void* pvt, devmap_cookie_t child __unused,
                   void** child_pvtp) {
    struct context* parent = pvt;
    struct unit* unit = parent->unit;
    if (parent == &unit->common)
        return 0;

    struct context* context = new_context(unit);
    mutex_enter(&unit->lock);
    copy(unit, &context->saved,
         unit->current == parent ? unit->hardware.registers : &parent->saved);
    mutex_exit(&unit->lock);
    *child_pvtp = context;
    return 0;
}

/* A mapping is one page, so it always goes whole. */
static void crc_unmap(devmap_cookie_t handle, void* pvt, offset_t offset __unused,
                      size_t length __unused, devmap_cookie_t below __unused,
                      void** below_pvtp __unused, devmap_cookie_t above __unused,
                      void** above_pvtp __unused) {
    struct context* context = pvt;
    struct unit* unit = context->unit;

    mutex_enter(&unit->lock);
    if (unit->owner == handle)
        unit->owner = NULL;
    if (context != &unit->common) {
        if (unit->current == context)
            unit->current = NULL;
        kmem_free(context, sizeof *context);
    }
    mutex_exit(&unit->lock);
}

static struct devmap_callback_ctl callbacks = {DEVMAP_OPS_REV, crc_map, crc_access, crc_dup,
                                               crc_unmap};

static int crc_devmap(dev_t dev, devmap_cookie_t handle, offset_t offset, size_t length,
                      size_t* mapped, uint_t model __unused) {
    struct unit* unit = ddi_get_soft_state(units, (int)getminor(dev));
    if (offset != 0 || length > PAGESIZE)
        return ENXIO;
    *mapped = PAGESIZE;
    return devmap_devmem_setup(handle, unit->hardware.dip, &callbacks, 0, 0, PAGESIZE, PROT_ALL,
                               DEVMAP_DEFAULTS, &attributes);
}

/* The unit has gone to sleep. With no owner, the next access faults, and crc_switch wakes it. */
static uint_t crc_interrupt(caddr_t arg) {
    struct unit* unit = (struct unit*)arg;
    mutex_enter(&unit->lock);
    if (unload_owner(unit) != 0)
        devmap_model_wake(unit->model);
    mutex_exit(&unit->lock);
    return DDI_INTR_CLAIMED;
}

static int crc_attach(dev_info_t* dip, ddi_attach_cmd_t command) {
    const int instance = ddi_get_instance(dip);
    if (command != DDI_ATTACH || ddi_soft_state_zalloc(units, instance) != DDI_SUCCESS)
        return DDI_FAILURE;
    struct unit* unit = ddi_get_soft_state(units, instance);
    unit->hardware.dip = dip;
    unit->common.unit = unit;
    mutex_init(&unit->lock, NULL, MUTEX_DRIVER, NULL);

    char name[16];
    snprintf(name, sizeof name, "crc%d", instance);
    if (devmap_model_add_regs(dip, PAGESIZE) < 0 ||
        ddi_regs_map_setup(dip, 0, (caddr_t*)&unit->hardware.registers, 0, PAGESIZE, &attributes,
                           &unit->access) != DDI_SUCCESS)
        goto free_state;
    if (ddi_add_intr(dip, 0, NULL, NULL, crc_interrupt, (caddr_t)unit) != DDI_SUCCESS)
        goto free_registers;
    if (ddi_create_minor_node(dip, name, S_IFCHR, instance, DDI_PSEUDO, 0) == DDI_SUCCESS)
        unit->model = devmap_model_start(dip, crc_step, &unit->hardware);
    if (unit->model != NULL)
        return DDI_SUCCESS;

    ddi_remove_minor_node(dip, NULL);
    ddi_remove_intr(dip, 0, NULL);
free_registers:
    ddi_regs_map_free(&unit->access);
free_state:
    mutex_destroy(&unit->lock);
    ddi_soft_state_free(units, instance);
    return DDI_FAILURE;
}

static int crc_detach(dev_info_t* dip, ddi_detach_cmd_t command) {
    struct unit* unit = ddi_get_soft_state(units, ddi_get_instance(dip));
    if (command != DDI_DETACH)
        return DDI_FAILURE;
    ddi_remove_minor_node(dip, NULL);
    ddi_remove_intr(dip, 0, NULL);
    devmap_model_stop(unit->model);
    ddi_regs_map_free(&unit->access);
    mutex_destroy(&unit->lock);
    ddi_soft_state_free(units, ddi_get_instance(dip));
    return DDI_SUCCESS;
}

static struct cb_ops node_entries = {
    .cb_open = nulldev,
    .cb_close = nulldev,
    .cb_devmap = crc_devmap,
    .cb_flag = D_MP | D_DEVMAP,
};
static struct dev_ops device_entries = {
    .devo_rev = DEVO_REV,
    .devo_attach = crc_attach,
    .devo_detach = crc_detach,
    .devo_cb_ops = &node_entries,
};
static struct modldrv driver = {&mod_driverops, "CRC-32 unit", &device_entries};
static struct modlinkage linkage = {MODREV_1, {&driver}};

int _init(void) {
    int error = ddi_soft_state_init(&units, sizeof(struct unit), 1);
    if (error != 0)
        return error;
    error = mod_install(&linkage);
    if (error != 0)
        ddi_soft_state_fini(&units);
    return error;
}

int _fini(void) {
    const int error = mod_remove(&linkage);
    if (error == 0)
        ddi_soft_state_fini(&units);
    return error;
}

int _info(struct modinfo* info) {
    return mod_info(&linkage, info);
}
