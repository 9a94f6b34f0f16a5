/* Shares a device that properties describe. docs/generic-driver.md lists them. */
#include "contexts.h"

#include <devmap/properties.h>

const struct devmap_property devmap_driver_properties[] = {
    {"context", "START:SIZE[:START:SIZE]...", "The registers that each client keeps (required)"},
    {"width", "1|2|4|8", "Bytes in each access to them (default 4)"},
    {"busy", "OFFSET:MASK", "A switch waits while any of these bits is set"},
    {"ready", "OFFSET:MASK", "A switch waits until all of these bits are set"},
    {"wait_ms", "N", "The longest such wait (default 1000)"},
    {"hold_us", "N", "Microseconds for which an owner keeps the device (default 1000)"},
    {"shared", "START:SIZE[:START:SIZE]...", "Whole pages that every client may use at any time"},
    {"node", "NAME", "The name that clients open (default generic0)"},
    {""},
};

static void* devices;

/* Having an access callback lets shared pages be part of a MAP_PRIVATE mapping. */
static const struct devmap_callback_ctl shared_callbacks = {.devmap_rev = DEVMAP_OPS_REV,
                                                            .devmap_access = devmap_default_access};

struct device* device_of(dev_t dev) {
    return ddi_get_soft_state(devices, (int)getminor(dev));
}

static int generic_segmap(dev_t dev, off_t offset, struct as* space, caddr_t* address, off_t length,
                          uint_t prot, uint_t maxprot, uint_t flags, cred_t* cred) {
    struct context* context = flags & MAP_PRIVATE ? contexts_begin_mapping(device_of(dev)) : NULL;
    const int error =
        ddi_devmap_segmap(dev, offset, space, address, length, prot, maxprot, flags, cred);
    if (context != NULL)
        contexts_end_mapping(context);
    return error;
}

static int generic_devmap(dev_t dev, devmap_cookie_t handle, offset_t offset, size_t length,
                          size_t* mapped, uint_t model __unused) {
    const struct layout* layout = &device_of(dev)->description.layout;
    struct stretch stretch;
    if (!layout_stretch_at(layout, offset, &stretch))
        return ENXIO;
    *mapped = MIN(ptob(btopr(length)), stretch.length);
    return devmap_devmem_setup(
        handle, layout->dip, stretch.is_shared ? &shared_callbacks : &context_callbacks,
        stretch.set, stretch.set_offset, *mapped, PROT_ALL, DEVMAP_DEFAULTS, &layout_attributes);
}

static boolean_t create_node(dev_info_t* dip) {
    const int instance = ddi_get_instance(dip);
    char* given = NULL;
    char fallback[MAXNAMELEN];
    snprintf(fallback, sizeof fallback, "%s%d", ddi_driver_name(dip), instance);
    (void)ddi_prop_lookup_string(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, "node", &given);
    const char* name = given ? given : fallback;
    if (*name == '\0')
        dev_err(dip, CE_WARN, "node needs a name, as in node=fpga0");
    const boolean_t created = *name != '\0' && ddi_create_minor_node(dip, name, S_IFCHR, instance,
                                                                     DDI_PSEUDO, 0) == DDI_SUCCESS;
    if (given != NULL)
        ddi_prop_free(given);
    return created;
}

static void free_device(dev_info_t* dip, struct device* device) {
    ddi_remove_minor_node(dip, NULL);
    description_free(&device->description);
    ddi_soft_state_free(devices, ddi_get_instance(dip));
}

static int generic_attach(dev_info_t* dip, ddi_attach_cmd_t command) {
    if (command != DDI_ATTACH ||
        ddi_soft_state_zalloc(devices, ddi_get_instance(dip)) != DDI_SUCCESS)
        return DDI_FAILURE;
    struct device* device = ddi_get_soft_state(devices, ddi_get_instance(dip));
    if (description_read(&device->description, dip) && create_node(dip) && contexts_start(device))
        return DDI_SUCCESS;
    free_device(dip, device);
    return DDI_FAILURE;
}

static int generic_detach(dev_info_t* dip, ddi_detach_cmd_t command) {
    if (command != DDI_DETACH)
        return DDI_FAILURE;
    struct device* device = ddi_get_soft_state(devices, ddi_get_instance(dip));
    contexts_finish(device);
    free_device(dip, device);
    return DDI_SUCCESS;
}

static struct cb_ops generic_cb_ops = {
    .cb_open = nulldev,
    .cb_close = nulldev,
    .cb_devmap = generic_devmap,
    .cb_segmap = generic_segmap,
    .cb_flag = D_MP | D_DEVMAP,
};
static struct dev_ops generic_dev_ops = {
    .devo_rev = DEVO_REV,
    .devo_attach = generic_attach,
    .devo_detach = generic_detach,
    .devo_cb_ops = &generic_cb_ops,
};
static struct modldrv generic_modldrv = {&mod_driverops, "a device that properties describe",
                                         &generic_dev_ops};
static struct modlinkage generic_linkage = {MODREV_1, {&generic_modldrv}};

int _init(void) {
    const int error = mod_install(&generic_linkage);
    return error != 0 ? error : ddi_soft_state_init(&devices, sizeof(struct device), 1);
}

int _info(struct modinfo* info) {
    return mod_info(&generic_linkage, info);
}

int _fini(void) {
    if (mod_remove(&generic_linkage) != 0)
        return EBUSY;
    ddi_soft_state_fini(&devices);
    return 0;
}
