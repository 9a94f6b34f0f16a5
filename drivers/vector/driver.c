/*
 * A PCI driver with MSI and DMA, for the `vector` model:
 *
 *     devmapd --driver vector,vendor-id=0x1234,device-id=0x7ec7,reg=model:vector
 *
 * Each open is a context: a buffer, and values for the registers. Only the buffer of the job that
 * is running is bound, so whatever a client stores in the registers, the device can reach no other.
 */
#include <sys/conf.h>
#include <sys/ddi.h>
#include <sys/modctl.h>
#include <sys/pci.h>
#include <sys/pci_cap.h>
#include <sys/sunddi.h>

#include "vector.h"

enum { VENDOR_ID = 0x1234, DEVICE_ID = 0x7ec7 };
/* Set 0 is configuration space. */
enum { BAR0 = 1 };
enum { START = 0x1, IDLE = 0x4, RESTART_OFF = 0x0, ON_DONE = 0x1 };
enum { MAX_UNITS = 256, MAX_CONTEXTS = 1024, JOB_TIME_LIMIT_USEC = 5000000 };

struct context {
    struct unit* unit;
    ddi_dma_handle_t dma;
    ddi_acc_handle_t access;
    caddr_t buffer;
    ddi_umem_cookie_t cookie;
    uint32_t count, addend; /* out of date while the context is current */
};

struct unit {
    dev_info_t* dip;
    ddi_acc_handle_t access;
    struct vector_registers* registers;
    ddi_intr_handle_t interrupt;
    void* contexts; /* soft states, by the number in their minor */
    id_space_t* numbers;

    kmutex_t lock; /* for the rest, and the registers */
    kcondvar_t changed;
    struct context* current;
    devmap_cookie_t owner; /* the one handle that is loaded */
    boolean_t is_taken;    /* by a job */
    boolean_t has_interrupted;
};

#define GET(unit, name) ddi_get32((unit)->access, &(unit)->registers->name)
#define PUT(unit, name, value) ddi_put32((unit)->access, &(unit)->registers->name, value)

static void* units;
static const ddi_device_acc_attr_t attributes = {DDI_DEVICE_ATTR_V0, DDI_STRUCTURE_LE_ACC,
                                                 DDI_STRICTORDER_ACC};
static const ddi_dma_attr_t dma_attributes = {
    .dma_attr_version = DMA_ATTR_V0,
    .dma_attr_addr_hi = UINT64_MAX,
    .dma_attr_count_max = UINT32_MAX,
    .dma_attr_align = sizeof(uint32_t),
    .dma_attr_minxfer = 1,
    .dma_attr_maxxfer = UINT32_MAX,
    .dma_attr_seg = UINT64_MAX,
    .dma_attr_sgllen = 1,
    .dma_attr_granular = 1,
};

static struct context* context_of(dev_t dev) {
    const struct unit* unit = ddi_get_soft_state(units, (int)(getminor(dev) % MAX_UNITS));
    return ddi_get_soft_state(unit->contexts, (int)(getminor(dev) / MAX_UNITS));
}

/* Waits until the device is free, and leaves it with no owner and with this context's values. */
static int switch_to(struct context* context) {
    struct unit* unit = context->unit;
    while (unit->is_taken)
        if (cv_wait_sig(&unit->changed, &unit->lock) == 0)
            return EINTR;
    if (unit->owner != NULL && devmap_unload(unit->owner, 0, 0) != 0)
        return EIO;
    unit->owner = NULL;
    if (unit->current != NULL) {
        unit->current->count = GET(unit, count);
        unit->current->addend = GET(unit, addend);
    }
    PUT(unit, count, context->count);
    PUT(unit, addend, context->addend);
    unit->current = context;
    return 0;
}

static uint_t on_interrupt(caddr_t arg, caddr_t unused __unused) {
    struct unit* unit = (struct unit*)arg;
    mutex_enter(&unit->lock);
    unit->has_interrupted = B_TRUE;
    cv_broadcast(&unit->changed);
    mutex_exit(&unit->lock);
    return DDI_INTR_CLAIMED;
}

/* The last owner had the real registers, and may have left them in any state. */
static void quiesce(struct unit* unit) {
    PUT(unit, control, RESTART_OFF);
    for (int waited = 0; waited < JOB_TIME_LIMIT_USEC && (GET(unit, control) & IDLE) == 0;
         waited += 10)
        drv_usecwait(10);
    PUT(unit, status, GET(unit, status));
    PUT(unit, enables, ON_DONE);
    PUT(unit, global_enable, 1);
}

/* No signal ends the wait, since the buffer must stay bound for as long as the device uses it. */
static int run_job(struct context* context) {
    struct unit* unit = context->unit;
    quiesce(unit);
    ddi_dma_cookie_t cookie;
    uint_t cookies = 0;
    if (ddi_dma_addr_bind_handle(context->dma, NULL, context->buffer, VECTOR_BUFFER_SIZE,
                                 DDI_DMA_RDWR | DDI_DMA_STREAMING, DDI_DMA_DONTWAIT, NULL, &cookie,
                                 &cookies) != DDI_DMA_MAPPED)
        return ENOMEM;
    (void)ddi_dma_sync(context->dma, 0, 0, DDI_DMA_SYNC_FORDEV);
    ddi_put64(unit->access, (uint64_t*)unit->registers->source, cookie.dmac_laddress);
    ddi_put64(unit->access, (uint64_t*)unit->registers->target, cookie.dmac_laddress);
    PUT(unit, control, START);

    const clock_t deadline = ddi_get_lbolt() + drv_usectohz(JOB_TIME_LIMIT_USEC);
    clock_t left = 1;
    while (left > 0 && !(unit->has_interrupted && (GET(unit, control) & IDLE))) {
        unit->has_interrupted = B_FALSE;
        left = cv_timedwait(&unit->changed, &unit->lock, deadline);
    }
    (void)ddi_dma_sync(context->dma, 0, 0, DDI_DMA_SYNC_FORCPU);
    (void)ddi_dma_unbind_handle(context->dma);
    return unit->has_interrupted && GET(unit, result) == context->count ? 0 : EIO;
}

static int vector_ioctl(dev_t dev, int command, intptr_t arg __unused, int mode __unused,
                        cred_t* cred __unused, int* result __unused) {
    if (command != VECTOR_RUN)
        return ENOTTY;
    struct context* context = context_of(dev);
    struct unit* unit = context->unit;
    mutex_enter(&unit->lock);
    int error = switch_to(context);
    if (error == 0) {
        unit->is_taken = B_TRUE;
        unit->has_interrupted = B_FALSE;
        error = run_job(context);
        unit->is_taken = B_FALSE;
        cv_broadcast(&unit->changed);
    }
    mutex_exit(&unit->lock);
    return error;
}

static int on_switch(devmap_cookie_t handle, void* pvt, offset_t offset, size_t length, uint_t type,
                     uint_t rw) {
    struct unit* unit = ((struct context*)pvt)->unit;
    mutex_enter(&unit->lock);
    int error = switch_to(pvt);
    if (error == 0) {
        unit->owner = handle;
        error = devmap_load(handle, offset, length, type, rw);
    }
    mutex_exit(&unit->lock);
    return error;
}

static int on_access(devmap_cookie_t handle, void* pvt, offset_t offset, size_t length, uint_t type,
                     uint_t rw) {
    return devmap_do_ctxmgt(handle, pvt, offset, length, type, rw, on_switch);
}

static int on_map(devmap_cookie_t handle __unused, dev_t dev, uint_t flags __unused,
                  offset_t offset __unused, size_t length __unused, void** pvtp) {
    *pvtp = context_of(dev);
    return 0;
}

/* The handle is one page, so no piece is ever left. */
static void on_unmap(devmap_cookie_t handle, void* pvt, offset_t offset __unused,
                     size_t length __unused, devmap_cookie_t below __unused,
                     void** below_pvtp __unused, devmap_cookie_t above __unused,
                     void** above_pvtp __unused) {
    struct unit* unit = ((struct context*)pvt)->unit;
    mutex_enter(&unit->lock);
    if (unit->owner == handle)
        unit->owner = NULL;
    mutex_exit(&unit->lock);
}

static int vector_devmap(dev_t dev, devmap_cookie_t handle, offset_t offset, size_t length,
                         size_t* mapped, uint_t model __unused) {
    static const struct devmap_callback_ctl callbacks = {DEVMAP_OPS_REV, on_map, on_access, NULL,
                                                         on_unmap};
    const struct context* context = context_of(dev);
    dev_info_t* dip = context->unit->dip;
    if (offset < VECTOR_REGISTERS_OFFSET) {
        *mapped = MIN(ptob(btopr(length)), VECTOR_BUFFER_SIZE - (size_t)offset);
        return devmap_umem_setup(handle, dip, NULL, context->cookie, offset, *mapped, PROT_ALL,
                                 DEVMAP_DEFAULTS, &attributes);
    }
    *mapped = PAGESIZE;
    return devmap_devmem_setup(handle, dip, &callbacks, BAR0, offset - VECTOR_REGISTERS_OFFSET,
                               *mapped, PROT_ALL, DEVMAP_DEFAULTS, &attributes);
}

/* Also undoes an open that has failed. */
static int vector_close(dev_t dev, int flags __unused, int type __unused, cred_t* cred __unused) {
    struct context* context = context_of(dev);
    struct unit* unit = context->unit;
    mutex_enter(&unit->lock);
    if (unit->current == context)
        unit->current = NULL;
    mutex_exit(&unit->lock);
    if (context->buffer != NULL) {
        gfxp_umem_cookie_destroy(context->cookie);
        ddi_dma_mem_free(&context->access);
    }
    if (context->dma != NULL)
        ddi_dma_free_handle(&context->dma);
    ddi_soft_state_free(unit->contexts, (int)(getminor(dev) / MAX_UNITS));
    id_free(unit->numbers, (id_t)(getminor(dev) / MAX_UNITS));
    return 0;
}

static int vector_open(dev_t* dev, int flags, int type, cred_t* cred) {
    struct unit* unit = ddi_get_soft_state(units, (int)getminor(*dev));
    const id_t number = id_alloc_nosleep(unit->numbers);
    if (number < 0)
        return EBUSY;
    (void)ddi_soft_state_zalloc(unit->contexts, number);
    *dev = makedevice(getmajor(*dev), getminor(*dev) + number * MAX_UNITS);
    struct context* context = context_of(*dev);
    context->unit = unit;
    if (ddi_dma_alloc_handle(unit->dip, &dma_attributes, DDI_DMA_SLEEP, NULL, &context->dma) !=
            DDI_SUCCESS ||
        ddi_dma_mem_alloc(context->dma, VECTOR_BUFFER_SIZE, &attributes, DDI_DMA_STREAMING,
                          DDI_DMA_SLEEP, NULL, &context->buffer, &(size_t){0},
                          &context->access) != DDI_SUCCESS) {
        (void)vector_close(*dev, flags, type, cred);
        return ENOMEM;
    }
    context->cookie = gfxp_umem_cookie_init(context->buffer, VECTOR_BUFFER_SIZE);
    return 0;
}

/* Checks that the device is ours and has MSI, and lets it master the bus. */
static boolean_t configure(dev_info_t* dip) {
    ddi_acc_handle_t config;
    if (pci_config_setup(dip, &config) != DDI_SUCCESS)
        return B_FALSE;
    uint16_t msi = 0;
    const boolean_t is_ours = pci_config_get16(config, PCI_CONF_VENID) == VENDOR_ID &&
                              pci_config_get16(config, PCI_CONF_DEVID) == DEVICE_ID &&
                              PCI_CAP_LOCATE(config, PCI_CAP_ID_MSI, &msi) == DDI_SUCCESS;
    if (is_ours)
        pci_config_put16(config, PCI_CONF_COMM,
                         pci_config_get16(config, PCI_CONF_COMM) | PCI_COMM_MAE | PCI_COMM_ME);
    else
        dev_err(dip, CE_WARN, "this drives vendor-id=%#x,device-id=%#x, with MSI", VENDOR_ID,
                DEVICE_ID);
    pci_config_teardown(&config);
    return is_ours;
}

/* Also undoes an attach that has failed. */
static int vector_detach(dev_info_t* dip, ddi_detach_cmd_t command __unused) {
    struct unit* unit = ddi_get_soft_state(units, ddi_get_instance(dip));
    ddi_remove_minor_node(dip, NULL);
    if (unit->interrupt != NULL) {
        (void)ddi_intr_disable(unit->interrupt);
        (void)ddi_intr_remove_handler(unit->interrupt);
        (void)ddi_intr_free(unit->interrupt);
    }
    if (unit->access != NULL)
        ddi_regs_map_free(&unit->access);
    id_space_destroy(unit->numbers);
    ddi_soft_state_fini(&unit->contexts);
    cv_destroy(&unit->changed);
    mutex_destroy(&unit->lock);
    ddi_soft_state_free(units, ddi_get_instance(dip));
    return DDI_SUCCESS;
}

static int vector_attach(dev_info_t* dip, ddi_attach_cmd_t command) {
    const int instance = ddi_get_instance(dip);
    if (command != DDI_ATTACH || instance >= MAX_UNITS || !configure(dip) ||
        ddi_soft_state_zalloc(units, instance) != DDI_SUCCESS)
        return DDI_FAILURE;
    struct unit* unit = ddi_get_soft_state(units, instance);
    unit->dip = dip;
    mutex_init(&unit->lock, NULL, MUTEX_DRIVER, NULL);
    cv_init(&unit->changed, NULL, CV_DRIVER, NULL);
    (void)ddi_soft_state_init(&unit->contexts, sizeof(struct context), 1);
    unit->numbers = id_space_create("contexts", 1, MAX_CONTEXTS);

    char name[32];
    snprintf(name, sizeof name, "vector%d", instance);
    int vectors = 0;
    if (ddi_regs_map_setup(dip, BAR0, (caddr_t*)&unit->registers, 0, sizeof *unit->registers,
                           &attributes, &unit->access) == DDI_SUCCESS &&
        ddi_intr_alloc(dip, &unit->interrupt, DDI_INTR_TYPE_MSI, 0, 1, &vectors,
                       DDI_INTR_ALLOC_STRICT) == DDI_SUCCESS &&
        ddi_intr_add_handler(unit->interrupt, on_interrupt, unit, NULL) == DDI_SUCCESS &&
        ddi_intr_enable(unit->interrupt) == DDI_SUCCESS &&
        ddi_create_minor_node(dip, name, S_IFCHR, instance, DDI_PSEUDO, 0) == DDI_SUCCESS)
        return DDI_SUCCESS;
    (void)vector_detach(dip, DDI_DETACH);
    return DDI_FAILURE;
}

static struct cb_ops vector_cb_ops = {.cb_open = vector_open,
                                      .cb_close = vector_close,
                                      .cb_ioctl = vector_ioctl,
                                      .cb_devmap = vector_devmap,
                                      .cb_flag = D_MP | D_DEVMAP};
static struct dev_ops vector_dev_ops = {.devo_rev = DEVO_REV,
                                        .devo_attach = vector_attach,
                                        .devo_detach = vector_detach,
                                        .devo_cb_ops = &vector_cb_ops};
static struct modldrv vector_modldrv = {&mod_driverops, "arrays by DMA", &vector_dev_ops};
static struct modlinkage vector_linkage = {MODREV_1, {&vector_modldrv}};

int _init(void) {
    const int error = mod_install(&vector_linkage);
    return error != 0 ? error : ddi_soft_state_init(&units, sizeof(struct unit), 1);
}

int _info(struct modinfo* info) {
    return mod_info(&vector_linkage, info);
}

int _fini(void) {
    const int error = mod_remove(&vector_linkage);
    if (error == 0)
        ddi_soft_state_fini(&units);
    return error;
}
