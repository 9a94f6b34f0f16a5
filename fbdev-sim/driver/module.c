/* Loading, attaching and the table of entry points. */
#include "fbsim_impl.h"

#include <sys/modctl.h>
#include <sys/open.h>
#include <sys/stat.h>

#include <stdio.h>

static void* fbsim_instances;

fbsim_t* fbsim_of(dev_t dev) {
    return ddi_get_soft_state(fbsim_instances, SEAT_INSTANCE(dev));
}

static int fbsim_detach(dev_info_t* dip, ddi_detach_cmd_t cmd) {
    if (cmd != DDI_DETACH)
        return DDI_FAILURE;
    const int instance = ddi_get_instance(dip);
    fbsim_t* sc = ddi_get_soft_state(fbsim_instances, instance);
    ddi_remove_minor_node(dip, NULL);
    fbsim_statistics_fini(sc);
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
    if (!fbsim_configure(sc, &mode) || fbsim_hardware_init(sc) != DDI_SUCCESS) {
        ddi_soft_state_free(fbsim_instances, instance);
        return DDI_FAILURE;
    }
    if (!fbsim_contexts_init(sc)) {
        fbsim_hardware_fini(sc);
        ddi_soft_state_free(fbsim_instances, instance);
        return DDI_FAILURE;
    }
    if (sc->has_input && instance < SEAT_MAX_CARDS)
        evdev_add_card(instance, sc->panel.width_mm, sc->panel.height_mm);
    fbsim_display_init(sc, &mode);
    fbsim_statistics_init(sc);

    char name[16];
    snprintf(name, sizeof name, "fb%d", instance);
    if (ddi_create_minor_node(dip, name, S_IFCHR, instance, DDI_NT_DISPLAY, 0) != DDI_SUCCESS ||
        !seat_show_files(dip)) {
        fbsim_detach(dip, DDI_DETACH);
        return DDI_FAILURE;
    }
    return DDI_SUCCESS;
}

static int fbsim_getinfo(dev_info_t* dip, ddi_info_cmd_t cmd, void* arg, void** result) {
    const fbsim_t* sc = fbsim_of((dev_t)arg);
    if (cmd == DDI_INFO_DEVT2INSTANCE)
        *result = (void*)(uintptr_t)SEAT_INSTANCE((dev_t)arg);
    else if (cmd == DDI_INFO_DEVT2DEVINFO && sc != NULL)
        *result = sc->dip;
    else
        return DDI_FAILURE;
    return DDI_SUCCESS;
}

static int fbsim_open(dev_t* dev, int flags, int type, cred_t* cred) {
    if (type != OTYP_CHR)
        return EINVAL;
    if (fbsim_of(*dev) == NULL)
        return ENXIO;
    return is_frame_buffer(*dev) ? 0 : seat_open(dev, flags);
}

static int fbsim_close(dev_t dev, int flags, int type, cred_t* cred) {
    if (!is_frame_buffer(dev))
        seat_close(dev);
    return 0;
}

static int fbsim_read(dev_t dev, struct uio* uio, cred_t* cred) {
    return is_frame_buffer(dev) ? fbsim_display_read(fbsim_of(dev), uio)
                                : seat_transfer(dev, uio, UIO_READ);
}

static int fbsim_write(dev_t dev, struct uio* uio, cred_t* cred) {
    return is_frame_buffer(dev) ? fbsim_display_write(fbsim_of(dev), uio)
                                : seat_transfer(dev, uio, UIO_WRITE);
}

static int fbsim_ioctl(dev_t dev, int cmd, intptr_t arg, int flags, cred_t* cred, int* result) {
    return is_frame_buffer(dev) ? fbsim_display_ioctl(fbsim_of(dev), cmd, arg, flags)
                                : seat_ioctl(dev, cmd, arg, flags, result);
}

static int fbsim_chpoll(dev_t dev, short events, int any_yet, short* ready, pollhead_t** head) {
    return is_frame_buffer(dev) ? ENXIO : seat_poll(dev, events, ready, head);
}

static struct cb_ops fbsim_cb_ops = {
    .cb_open = fbsim_open,
    .cb_close = fbsim_close,
    .cb_strategy = nodev,
    .cb_print = nodev,
    .cb_dump = nodev,
    .cb_read = fbsim_read,
    .cb_write = fbsim_write,
    .cb_ioctl = fbsim_ioctl,
    .cb_devmap = fbsim_devmap,
    .cb_mmap = nodev,
    .cb_segmap = fbsim_segmap,
    .cb_chpoll = fbsim_chpoll,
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

static void free_module(void) {
    seat_fini();
    ddi_soft_state_fini(&fbsim_instances);
}

int _init(void) {
    int error = ddi_soft_state_init(&fbsim_instances, sizeof(fbsim_t), 1);
    if (error != 0)
        return error;
    seat_init();
    error = mod_install(&fbsim_linkage);
    if (error != 0)
        free_module();
    return error;
}

int _info(struct modinfo* info) {
    return mod_info(&fbsim_linkage, info);
}

int _fini(void) {
    const int error = mod_remove(&fbsim_linkage);
    if (error == 0)
        free_module();
    return error;
}
