/*
 * A driver with room for one byte, for the tests of chpoll. A write fills it and a read empties it.
 * An ioctl's command is events that are to be ready as well. With an argument, a model's step says
 * so.
 */
#include <devmap/model.h>
#include <sys/sunddi.h>

static pollhead_t poll_head;
static boolean_t is_full;
static char byte;
static int more_events;
static devmap_model_t* model;

static int slot_transfer(struct uio* uio, enum uio_rw direction) {
    if (is_full != (direction == UIO_READ))
        return EAGAIN;
    is_full = !is_full;
    const int error = uiomove(&byte, 1, direction, uio);
    pollwakeup(&poll_head, is_full ? POLLIN : POLLOUT);
    return error;
}

static int slot_read(dev_t dev __unused, struct uio* uio, cred_t* cred __unused) {
    return slot_transfer(uio, UIO_READ);
}

static int slot_write(dev_t dev __unused, struct uio* uio, cred_t* cred __unused) {
    return slot_transfer(uio, UIO_WRITE);
}

static int slot_ioctl(dev_t dev __unused, int command, intptr_t arg, int mode __unused,
                      cred_t* cred __unused, int* result __unused) {
    more_events = command;
    if (arg != 0)
        devmap_model_wake(model);
    else if (command != 0)
        pollwakeup(&poll_head, (short)command);
    return 0;
}

/* As the manual has it, the pollhead is named only if nothing is ready. */
static int slot_chpoll(dev_t dev __unused, short events, int any_yet, short* ready,
                       pollhead_t** head) {
    *ready = (short)((events | POLLHUP) & (more_events | (is_full ? POLLIN : POLLOUT)));
    if (*ready == 0 && !any_yet)
        *head = &poll_head;
    return 0;
}

static int slot_step(void* arg __unused) {
    pollwakeup(&poll_head, POLLPRI);
    return DEVMAP_MODEL_IDLE;
}

static int slot_detach(dev_info_t* dip __unused, ddi_detach_cmd_t command __unused) {
    devmap_model_stop(model);
    return DDI_SUCCESS;
}

static int slot_attach(dev_info_t* dip, ddi_attach_cmd_t command __unused) {
    model = devmap_model_start(dip, slot_step, NULL);
    return ddi_create_minor_node(dip, "slot", S_IFCHR, 0, DDI_PSEUDO, 0);
}

static struct cb_ops slot_cb_ops = {.cb_open = nulldev,
                                    .cb_close = nulldev,
                                    .cb_read = slot_read,
                                    .cb_write = slot_write,
                                    .cb_ioctl = slot_ioctl,
                                    .cb_chpoll = slot_chpoll};
static struct dev_ops slot_dev_ops = {.devo_rev = DEVO_REV,
                                      .devo_attach = slot_attach,
                                      .devo_detach = slot_detach,
                                      .devo_cb_ops = &slot_cb_ops};
static struct modldrv slot_modldrv = {&mod_driverops, "one byte", &slot_dev_ops};
static struct modlinkage slot_linkage = {MODREV_1, {&slot_modldrv}};

int _init(void) {
    return mod_install(&slot_linkage);
}

int _info(struct modinfo* info) {
    return mod_info(&slot_linkage, info);
}

int _fini(void) {
    return mod_remove(&slot_linkage);
}
