/* Loading, attaching and the table of entry points. */
#include "fbsim_impl.h"

#include <devmap/properties.h>
#include <sys/modctl.h>
#include <sys/open.h>
#include <sys/stat.h>

#include <stdio.h>

#define MIB ((size_t)1 << 20)
#define DEFAULT_MEMORY_MIB 16 /* two frames of 1920x1080 */
#define MAX_MEMORY_MIB 1024   /* where the registers begin */
#define MAX_HOLD_US 60000000

const struct devmap_property devmap_driver_properties[] = {
    {"width", "N", "Pixels across, in the first mode (default 1024)"},
    {"height", "N", "Pixels down (default 768)"},
    {"depth", "N", "Bits per pixel: 8, 16, 24 or 32 (default 32)"},
    {"memory_mib", "N", "Video memory (default 16, or enough for two frames)"},
    {"hold_us", "N", "Microseconds for which an owner keeps the device (default 1000)"},
    {"switching", "0|1", "With 0, no context is saved or restored (default 1)"},
    {""},
};

static void* fbsim_instances;

fbsim_t* fbsim_of(dev_t dev) {
    return ddi_get_soft_state(fbsim_instances, (int)getminor(dev));
}

/* Reads a property into *value, which holds its default. Returns false if it is out of range. */
static bool get_property(dev_info_t* dip, char* name, int least, int most, int* value) {
    const bool given = ddi_prop_exists(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, name);
    if (given)
        *value = ddi_prop_get_int(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, name, least - 1);
    if (*value >= least && *value <= most)
        return true;
    cmn_err(CE_WARN, "%s must be a number from %d to %d", name, least, most);
    return false;
}

static bool configure(fbsim_t* sc, struct fb_var_screeninfo* mode, size_t* memory_size) {
    int width = 1024, height = 768, depth = 32, hold_us = 1000, switching = 1;
    if (!get_property(sc->dip, "width", 8, FBSIM_MAX_WIDTH, &width) ||
        !get_property(sc->dip, "height", 8, FBSIM_MAX_WIDTH, &height) ||
        !get_property(sc->dip, "depth", 8, 32, &depth) ||
        !get_property(sc->dip, "hold_us", 0, MAX_HOLD_US, &hold_us) ||
        !get_property(sc->dip, "switching", 0, 1, &switching))
        return false;

    const size_t two_frames = (size_t)width * height * sizeof(uint32_t) * 2;
    int memory_mib = DEFAULT_MEMORY_MIB;
    while (memory_mib * MIB < two_frames && memory_mib < MAX_MEMORY_MIB)
        memory_mib *= 2;
    if (!get_property(sc->dip, "memory_mib", 1, MAX_MEMORY_MIB, &memory_mib))
        return false;

    sc->hold_us = hold_us;
    sc->switching = switching;
    *memory_size = memory_mib * MIB;
    /* All ones is how Linux says that the picture's size in millimetres is unknown. */
    *mode = (struct fb_var_screeninfo){
        .xres = width, .yres = height, .bits_per_pixel = depth, .width = ~0u, .height = ~0u};
    if (fbsim_round_mode(mode, *memory_size) == 0)
        return true;
    cmn_err(CE_WARN, "%dx%d at depth %d does not fit in %d MiB; raise memory_mib", width, height,
            depth, memory_mib);
    return false;
}

static void publish_stats(fbsim_t* sc, int instance) {
    kstat_named_init(&sc->stats.switches, "switches", KSTAT_DATA_UINT64);
    kstat_named_init(&sc->stats.waits, "waits", KSTAT_DATA_UINT64);
    kstat_named_init(&sc->stats.stalls, "stalls", KSTAT_DATA_UINT64);
    kstat_named_init(&sc->stats.wakeups, "wakeups", KSTAT_DATA_UINT64);
    kstat_named_init(&sc->stats.contexts, "contexts", KSTAT_DATA_UINT64);
    sc->kstat = kstat_create("fbsim", instance, "card", "controller", KSTAT_TYPE_NAMED,
                             sizeof sc->stats / sizeof(kstat_named_t), KSTAT_FLAG_VIRTUAL);
    if (sc->kstat != NULL) {
        sc->kstat->ks_data = &sc->stats;
        kstat_install(sc->kstat);
    }
}

static int fbsim_detach(dev_info_t* dip, ddi_detach_cmd_t cmd) {
    if (cmd != DDI_DETACH)
        return DDI_FAILURE;
    const int instance = ddi_get_instance(dip);
    fbsim_t* sc = ddi_get_soft_state(fbsim_instances, instance);
    ddi_remove_minor_node(dip, NULL);
    if (sc->kstat != NULL)
        kstat_delete(sc->kstat);
    fbsim_display_fini(sc);
    fbsim_contexts_fini(sc);
    fbsim_hardware_fini(sc);
    ddi_soft_state_free(fbsim_instances, instance);
    return DDI_SUCCESS;
}

static int fbsim_attach(dev_info_t* dip, ddi_attach_cmd_t cmd) {
    const int instance = ddi_get_instance(dip);
    if (cmd != DDI_ATTACH || ddi_soft_state_zalloc(fbsim_instances, instance) != DDI_SUCCESS)
        return DDI_FAILURE;
    fbsim_t* sc = ddi_get_soft_state(fbsim_instances, instance);
    sc->dip = dip;

    struct fb_var_screeninfo mode;
    size_t memory_size;
    if (!configure(sc, &mode, &memory_size) ||
        fbsim_hardware_init(sc, memory_size) != DDI_SUCCESS) {
        ddi_soft_state_free(fbsim_instances, instance);
        return DDI_FAILURE;
    }
    if (!fbsim_contexts_init(sc)) {
        fbsim_hardware_fini(sc);
        ddi_soft_state_free(fbsim_instances, instance);
        return DDI_FAILURE;
    }
    fbsim_display_init(sc, &mode);
    publish_stats(sc, instance);

    char name[16];
    snprintf(name, sizeof name, "fb%d", instance);
    if (ddi_create_minor_node(dip, name, S_IFCHR, instance, DDI_NT_DISPLAY, 0) != DDI_SUCCESS) {
        fbsim_detach(dip, DDI_DETACH);
        return DDI_FAILURE;
    }
    return DDI_SUCCESS;
}

static int fbsim_getinfo(dev_info_t* dip, ddi_info_cmd_t cmd, void* arg, void** result) {
    const fbsim_t* sc = fbsim_of((dev_t)arg);
    if (cmd == DDI_INFO_DEVT2INSTANCE)
        *result = (void*)(uintptr_t)getminor((dev_t)arg);
    else if (cmd == DDI_INFO_DEVT2DEVINFO && sc != NULL)
        *result = sc->dip;
    else
        return DDI_FAILURE;
    return DDI_SUCCESS;
}

static int fbsim_open(dev_t* dev, int flags, int type, cred_t* cred) {
    if (type != OTYP_CHR)
        return EINVAL;
    return fbsim_of(*dev) != NULL ? 0 : ENXIO;
}

static struct cb_ops fbsim_cb_ops = {
    .cb_open = fbsim_open,
    .cb_close = nulldev,
    .cb_strategy = nodev,
    .cb_print = nodev,
    .cb_dump = nodev,
    .cb_read = fbsim_read,
    .cb_write = fbsim_write,
    .cb_ioctl = fbsim_ioctl,
    .cb_devmap = fbsim_devmap,
    .cb_mmap = nodev,
    .cb_segmap = fbsim_segmap,
    .cb_chpoll = nochpoll,
    .cb_prop_op = ddi_prop_op,
    .cb_flag = D_MP | D_64BIT | D_DEVMAP,
    .cb_rev = CB_REV,
    .cb_aread = nodev,
    .cb_awrite = nodev,
};

static struct dev_ops fbsim_dev_ops = {
    .devo_rev = DEVO_REV,
    .devo_getinfo = fbsim_getinfo,
    .devo_identify = nulldev,
    .devo_probe = nulldev,
    .devo_attach = fbsim_attach,
    .devo_detach = fbsim_detach,
    .devo_reset = nodev,
    .devo_cb_ops = &fbsim_cb_ops,
};

static struct modldrv fbsim_modldrv = {&mod_driverops, "simulated 2D card", &fbsim_dev_ops};
static struct modlinkage fbsim_linkage = {MODREV_1, {&fbsim_modldrv, NULL}};

int _init(void) {
    int error = ddi_soft_state_init(&fbsim_instances, sizeof(fbsim_t), 1);
    if (error != 0)
        return error;
    error = mod_install(&fbsim_linkage);
    if (error != 0)
        ddi_soft_state_fini(&fbsim_instances);
    return error;
}

int _info(struct modinfo* info) {
    return mod_info(&fbsim_linkage, info);
}

int _fini(void) {
    const int error = mod_remove(&fbsim_linkage);
    if (error == 0)
        ddi_soft_state_fini(&fbsim_instances);
    return error;
}
