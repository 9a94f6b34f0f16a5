/*
 * A device whose model stores to one word after another, as a capture device would, in the page on
 * which clients switch contexts. Its ioctl gives the number of stores that are missing.
 */
#include <devmap/model.h>
#include <sys/sunddi.h>

#define WORDS 1000

static dev_info_t* device;
static caddr_t registers;
static ddi_acc_handle_t access_handle;
static devmap_model_t* model;
static devmap_cookie_t owner;
static volatile int filled = 1;

static ddi_device_acc_attr_t attributes = {DDI_DEVICE_ATTR_V0, DDI_NEVERSWAP_ACC,
                                           DDI_STRICTORDER_ACC};

static volatile int* word_of(int number) {
    return (volatile int*)registers + number;
}

/* Each switch starts one, whose store comes at about the time of the move. */
static int step(void* unused __unused) {
    if (filled == WORDS)
        return DEVMAP_MODEL_IDLE;
    for (const hrtime_t end = gethrtime() + filled % 50 * 1000L; gethrtime() < end;)
        continue;
    *word_of(filled) = filled;
    filled++;
    return DEVMAP_MODEL_IDLE;
}

static int take_over(devmap_cookie_t handle, void* pvt __unused, offset_t offset, size_t length,
                     uint_t type, uint_t rw) {
    devmap_model_wake(model);
    if (owner != NULL)
        (void)devmap_unload(owner, 0, 0);
    owner = handle;
    return devmap_load(handle, offset, length, type, rw);
}

static int on_access(devmap_cookie_t handle, void* pvt, offset_t offset, size_t length, uint_t type,
                     uint_t rw) {
    return devmap_do_ctxmgt(handle, pvt, offset, length, type, rw, take_over);
}

static int capture_devmap(dev_t dev __unused, devmap_cookie_t handle, offset_t offset __unused,
                          size_t length __unused, size_t* mapped, uint_t data_model __unused) {
    static const struct devmap_callback_ctl callbacks = {.devmap_rev = DEVMAP_OPS_REV,
                                                         .devmap_access = on_access};
    *mapped = PAGESIZE;
    return devmap_devmem_setup(handle, device, &callbacks, 0, 0, PAGESIZE, PROT_ALL,
                               DEVMAP_DEFAULTS, &attributes);
}

static int capture_ioctl(dev_t dev __unused, int command __unused, intptr_t arg __unused,
                         int mode __unused, cred_t* cred __unused, int* missing) {
    devmap_model_pause(model);
    for (int word = 1; word < filled; word++)
        *missing += *word_of(word) != word;
    devmap_model_resume(model);
    return 0;
}

static int capture_attach(dev_info_t* dip, ddi_attach_cmd_t command __unused) {
    device = dip;
    VERIFY(devmap_model_add_regs(dip, PAGESIZE) == 0);
    VERIFY(ddi_regs_map_setup(dip, 0, &registers, 0, 0, &attributes, &access_handle) ==
           DDI_SUCCESS);
    model = devmap_model_start(dip, step, NULL);
    return ddi_create_minor_node(dip, "capture", S_IFCHR, 0, DDI_PSEUDO, 0);
}

static int capture_detach(dev_info_t* dip, ddi_detach_cmd_t command __unused) {
    devmap_model_stop(model);
    ddi_regs_map_free(&access_handle);
    ddi_remove_minor_node(dip, NULL);
    return DDI_SUCCESS;
}

static struct cb_ops node_entries = {.cb_open = nulldev,
                                     .cb_close = nulldev,
                                     .cb_ioctl = capture_ioctl,
                                     .cb_devmap = capture_devmap};
static struct dev_ops entries = {.devo_rev = DEVO_REV,
                                 .devo_attach = capture_attach,
                                 .devo_detach = capture_detach,
                                 .devo_cb_ops = &node_entries};
static struct modldrv self = {&mod_driverops, "capture", &entries};
static struct modlinkage linkage = {MODREV_1, {&self}};

int _init(void) {
    return mod_install(&linkage);
}

int _fini(void) {
    return mod_remove(&linkage);
}
