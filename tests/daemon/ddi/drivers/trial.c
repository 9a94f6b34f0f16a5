/*
 * The trial driver's entry points. Each logs its call. Reading and writing reach a store of 64 KiB.
 * Properties: `node` names the node; `refuse` is probe, attach or detach; `clones` gives each open
 * a minor number of its own; `polls` lets the node be polled.
 */
#include "trial.h"

#define FIRST_CLONE 100

int power_level, power_calls;
short polled_events;
struct pollhead polled_head;
static struct trial* trials;
static int wrong_expectations;
static dev_info_t* devices[4];
static minor_t next_clone = FIRST_CLONE;
static char store[65536];

void add_trial(struct trial* trial) {
    trial->next = trials;
    trials = trial;
}

void expect(int holds, const char* claim, const char* file, int line) {
    if (!holds) {
        cmn_err(CE_WARN, "%s:%d: expected %s", file, line, claim);
        ++wrong_expectations;
    }
}

caddr_t map_registers(dev_info_t* dip, uchar_t order, ddi_acc_handle_t* handle) {
    ddi_device_acc_attr_t attributes = {DDI_DEVICE_ATTR_V0, order, DDI_STRICTORDER_ACC};
    caddr_t address = NULL;
    VERIFY0(ddi_regs_map_setup(dip, 0, &address, 0, 0, &attributes, handle));
    return address;
}

static dev_info_t* device_of(dev_t dev) {
    return devices[getminor(dev) < FIRST_CLONE ? getminor(dev) : 0];
}

/* Logs the step, and tells whether to go on with it. */
static boolean_t agrees(dev_info_t* dip, const char* step) {
    char* refused = NULL;
    dev_err(dip, CE_NOTE, "%s", step);
    if (ddi_prop_lookup_string(DDI_DEV_T_ANY, dip, 0, "refuse", &refused) != DDI_PROP_SUCCESS)
        return B_TRUE;
    const boolean_t is_other = strcmp(refused, step) != 0;
    ddi_prop_free(refused);
    return is_other;
}

static int on_probe(dev_info_t* dip) {
    return agrees(dip, "probe") ? DDI_PROBE_SUCCESS : DDI_PROBE_FAILURE;
}

static int on_attach(dev_info_t* dip, ddi_attach_cmd_t command) {
    const int instance = ddi_get_instance(dip);
    char name[32];
    int length = sizeof name;
    if (command != DDI_ATTACH || !agrees(dip, "attach"))
        return DDI_FAILURE;
    (void)ddi_prop_get_int(DDI_DEV_T_ANY, dip, 0, "number", 0);
    if (ddi_getlongprop_buf(DDI_DEV_T_ANY, dip, 0, "node", name, &length) != DDI_PROP_SUCCESS)
        sprintf(name, "trial%d", instance);
    devices[instance] = dip;
    return ddi_create_minor_node(dip, name, S_IFCHR, instance, DDI_PSEUDO, 0);
}

static int on_detach(dev_info_t* dip, ddi_detach_cmd_t command) {
    return command == DDI_DETACH && agrees(dip, "detach") ? DDI_SUCCESS : DDI_FAILURE;
}

static int on_getinfo(dev_info_t* dip __unused, ddi_info_cmd_t command, void* arg, void** result) {
    *result = device_of((dev_t)arg);
    dev_err(*result, CE_NOTE, "getinfo");
    return command == DDI_INFO_DEVT2DEVINFO ? DDI_SUCCESS : DDI_FAILURE;
}

static int on_power(dev_info_t* dip __unused, int component __unused, int level) {
    power_level = level;
    ++power_calls;
    return DDI_SUCCESS;
}

static int on_open(dev_t* dev, int flags, int type, cred_t* cred __unused) {
    if (type != OTYP_CHR || (flags & FEXCL) != 0)
        return EBUSY;
    if (ddi_prop_exists(DDI_DEV_T_ANY, device_of(*dev), 0, "clones"))
        *dev = makedevice(getmajor(*dev), next_clone++);
    return 0;
}

static int on_close(dev_t dev, int flags __unused, int type __unused, cred_t* cred __unused) {
    cmn_err(CE_NOTE, "close of minor %u by %d.", getminor(dev), curproc->p_pid);
    return 0;
}

static int transfer(struct uio* uio, enum uio_rw direction) {
    if (uio->uio_offset >= (off_t)sizeof store)
        return direction == UIO_READ ? 0 : ENOSPC;
    return uiomove(store + uio->uio_offset, sizeof store - uio->uio_offset, direction, uio);
}

static int on_read(dev_t dev __unused, struct uio* uio, cred_t* cred __unused) {
    return transfer(uio, UIO_READ);
}

static int on_write(dev_t dev __unused, struct uio* uio, cred_t* cred __unused) {
    return transfer(uio, UIO_WRITE);
}

static int on_ioctl(dev_t dev, int command, intptr_t arg, int mode, cred_t* cred, int* result) {
    if (command == TRIAL_ECHO) {
        *result = (int)arg;
        return 0;
    }
    if (command != TRIAL_RUN)
        return ENOTTY;
    STRUCT_DECL(trial_request, request);
    STRUCT_INIT(request, mode & FMODELS);
    if (ddi_copyin((void*)arg, STRUCT_BUF(request), STRUCT_SIZE(request), mode) != 0)
        return EFAULT;
    for (const struct trial* trial = trials; trial != NULL; trial = trial->next) {
        if (strcmp(trial->name, STRUCT_FGETP(request, name)) != 0)
            continue;
        struct trial_call call = {
            device_of(dev), dev, STRUCT_FGETP(request, buffer), STRUCT_FGET(request, size),
            mode,           cred};
        trial->run(&call);
        return wrong_expectations != 0 ? EBADMSG : call.error;
    }
    return ENOENT;
}

static int on_chpoll(dev_t dev, short events, int any_yet, short* ready, struct pollhead** head) {
    if (!ddi_prop_exists(DDI_DEV_T_ANY, device_of(dev), 0, "polls"))
        return nochpoll(dev, events, any_yet, ready, head);
    *ready = polled_events;
    if ((*ready == 0 && !any_yet) || (events & POLLET) != 0)
        *head = &polled_head;
    return 0;
}

static struct cb_ops node_table = {on_open,     on_close, nodev,        nodev,  nodev, on_read,
                                   on_write,    on_ioctl, nodev,        nodev,  nodev, on_chpoll,
                                   ddi_prop_op, NULL,     D_NEW | D_MP, CB_REV, nodev, nodev};
static struct dev_ops device_table = {DEVO_REV,    0,         on_getinfo, nulldev,
                                      on_probe,    on_attach, on_detach,  nodev,
                                      &node_table, NULL,      on_power,   ddi_quiesce_not_needed};
static struct modldrv description = {&mod_driverops, "trials of the DDI", &device_table};
static struct modlinkage links = {MODREV_1, {&description}};

int _init(void) {
    cmn_err(CE_NOTE, "_init");
    return mod_install(&links);
}

int _fini(void) {
    cmn_err(CE_NOTE, "_fini");
    return mod_remove(&links);
}

int _info(struct modinfo* info) {
    return mod_info(&links, info);
}
