/* A driver that keeps the lock of its kstat from one ioctl, which sleeps, until the next. */
#include <sys/conf.h>
#include <sys/kstat.h>
#include <sys/modctl.h>
#include <sys/sunddi.h>

static kmutex_t lock;
static ksema_t release;
static kstat_t* counters;
static boolean_t is_jammed;

static int jam_ioctl(dev_t dev __unused, int command __unused, intptr_t argument __unused,
                     int mode __unused, cred_t* cred __unused, int* result __unused) {
    is_jammed = !is_jammed;
    if (is_jammed) {
        mutex_enter(&lock);
        sema_p(&release);
        mutex_exit(&lock);
    } else {
        sema_v(&release);
    }
    return 0;
}

static int jam_attach(dev_info_t* dip, ddi_attach_cmd_t command __unused) {
    mutex_init(&lock, NULL, MUTEX_DRIVER, NULL);
    sema_init(&release, 0, NULL, SEMA_DRIVER, NULL);
    counters = kstat_create("jam", 0, "locked", "misc", KSTAT_TYPE_INTR, 1, 0);
    counters->ks_lock = &lock;
    kstat_install(counters);
    return ddi_create_minor_node(dip, "jam", S_IFCHR, 0, DDI_PSEUDO, 0);
}

static int jam_detach(dev_info_t* dip, ddi_detach_cmd_t command __unused) {
    kstat_delete(counters);
    sema_destroy(&release);
    mutex_destroy(&lock);
    ddi_remove_minor_node(dip, NULL);
    return DDI_SUCCESS;
}

static struct cb_ops calls = {.cb_open = nulldev, .cb_close = nulldev, .cb_ioctl = jam_ioctl};
static struct dev_ops operations = {.devo_rev = DEVO_REV,
                                    .devo_attach = jam_attach,
                                    .devo_detach = jam_detach,
                                    .devo_cb_ops = &calls};
static struct modldrv driver = {&mod_driverops, "jam", &operations};
static struct modlinkage linkage = {MODREV_1, {&driver}};

int _init(void) {
    return mod_install(&linkage);
}

int _info(struct modinfo* info) {
    return mod_info(&linkage, info);
}

int _fini(void) {
    return mod_remove(&linkage);
}
