/*
 * A driver for muladd and its like, which knows nothing of models. Its node, jobs, maps the
 * registers. The ioctls are in jobs.h.
 */
#include "jobs.h"

#include <sys/sunddi.h>

enum {
    CONTROL = 0x00,
    GLOBAL_ENABLE = 0x04,
    ENABLES = 0x08,
    STATUS = 0x0c,
    RESULT = 0x10,
    A = 0x18,
    B = 0x20
};

static dev_info_t* device;
static caddr_t registers;
static ddi_acc_handle_t bus;
static kmutex_t lock;
static kcondvar_t interrupted;
static int calls, calls_to_ignore;

static volatile uint32_t* at(intptr_t offset) {
    return (volatile uint32_t*)(registers + offset);
}

static uint_t on_interrupt(caddr_t unused __unused) {
    mutex_enter(&lock);
    if (++calls > calls_to_ignore)
        ddi_put32(bus, at(STATUS), ddi_get32(bus, at(STATUS)));
    cv_broadcast(&interrupted);
    mutex_exit(&lock);
    return DDI_INTR_CLAIMED;
}

static void start(uint32_t a) {
    ddi_put32(bus, at(A), a);
    ddi_put32(bus, at(B), 1);
    ddi_put32(bus, at(CONTROL), 1);
}

static int count_interrupts(int to_ignore) {
    mutex_enter(&lock);
    calls = 0;
    calls_to_ignore = to_ignore;
    ddi_put32(bus, at(ENABLES), 1);
    ddi_put32(bus, at(GLOBAL_ENABLE), 1);
    start(0);
    while (calls <= to_ignore)
        cv_wait(&interrupted, &lock);
    mutex_exit(&lock);
    delay(20);
    ddi_put32(bus, at(ENABLES), 0);
    return calls;
}

static int jobs_ioctl(dev_t dev __unused, int command, intptr_t arg, int mode,
                      cred_t* cred __unused, int* result) {
    char* name = NULL;
    switch (command) {
    case JOBS_POLL:
        start((uint32_t)arg);
        while (!(*at(CONTROL) & 4))
            continue;
        *result = (int)*at(RESULT);
        return 0;
    case JOBS_INTERRUPT:
        *result = count_interrupts((int)arg);
        return 0;
    case JOBS_PEEK:
        return ddi_peek32(device, (int32_t*)at(arg), result) == DDI_SUCCESS ? 0 : ENXIO;
    case JOBS_GET:
        *result = (int)(ddi_get32(bus, at(arg)) >> 16);
        return 0;
    case JOBS_CRASH:
        *(volatile int*)arg = 0; /* NOLINT(*-NullDereference) */
        return 0;
    case JOBS_COPY:
        return ddi_copyout(registers, (void*)arg, 9, mode) == 0 ? 0 : EFAULT;
    default:
        VERIFY(ddi_prop_lookup_string(DDI_DEV_T_ANY, device, 0, "model", &name) ==
               DDI_PROP_SUCCESS);
        *result = ddi_copyout(name, (void*)arg, strlen(name) + 1, mode);
        ddi_prop_free(name);
        return 0;
    }
}

static int jobs_devmap(dev_t dev __unused, devmap_cookie_t handle, offset_t offset, size_t length,
                       size_t* mapped, uint_t data_model __unused) {
    *mapped = length;
    return devmap_devmem_setup(handle, device, NULL, 0, offset, length, PROT_ALL, DEVMAP_DEFAULTS,
                               NULL);
}

static int jobs_attach(dev_info_t* dip, ddi_attach_cmd_t command __unused) {
    device = dip;
    mutex_init(&lock, NULL, MUTEX_DRIVER, NULL);
    cv_init(&interrupted, NULL, CV_DRIVER, NULL);
    VERIFY(ddi_regs_map_setup(dip, 0, &registers, 0, 0, NULL, &bus) == DDI_SUCCESS);
    VERIFY(ddi_add_intr(dip, 0, NULL, NULL, on_interrupt, NULL) == DDI_SUCCESS);
    return ddi_create_minor_node(dip, "jobs", S_IFCHR, 0, DDI_PSEUDO, 0);
}

static int jobs_detach(dev_info_t* dip, ddi_detach_cmd_t command __unused) {
    ddi_remove_minor_node(dip, NULL);
    ddi_remove_intr(dip, 0, NULL);
    ddi_regs_map_free(&bus);
    cv_destroy(&interrupted);
    mutex_destroy(&lock);
    return DDI_SUCCESS;
}

static struct cb_ops node_entries = {
    .cb_open = nulldev, .cb_close = nulldev, .cb_ioctl = jobs_ioctl, .cb_devmap = jobs_devmap};
static struct dev_ops entries = {.devo_rev = DEVO_REV,
                                 .devo_attach = jobs_attach,
                                 .devo_detach = jobs_detach,
                                 .devo_cb_ops = &node_entries};
static struct modldrv self = {&mod_driverops, "jobs", &entries};
static struct modlinkage linkage = {MODREV_1, {&self}};

int _init(void) {
    return mod_install(&linkage);
}

int _fini(void) {
    return mod_remove(&linkage);
}
