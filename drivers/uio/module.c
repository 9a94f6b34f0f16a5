/* Loading, attaching and the table of entry points. device.h says how the driver works. */
#include "device.h"

#include <devmap/properties.h>

const struct devmap_property devmap_driver_properties[] = {
    {"protocol", "hls",
     "The properties from start on, for a block made by high-level synthesis. With none of them, "
     "the device is passed through"},
    {"name", "NAME", "Its name in /sys (default: the real device's or the model's)"},
    {"node", "NAME", "Its name in /dev (default uio0)"},
    {"base", "ADDRESS", "Also show the registers at this address of /dev/mem"},
    {"direct", "0|1", "With 0, no client is given the real registers (default 1)"},
    {"wait_ms", "N", "A longer job fails its process (default 5000)"},
    {"udmabuf", "SIZE[:SIZE]...",
     "Buffers for a model's DMA, as /dev/udmabufN. Each process has its own"},
    {"shared", "START:SIZE[:START:SIZE]...", "Whole pages that all processes have in common"},
    {"start", "OFFSET[:MASK]", "A store here, with any of these bits, starts a job"},
    {"stop", "OFFSET:VALUE", "A store that ends a job which would go on for ever"},
    {"busy", "OFFSET:MASK", "A job runs while any of these bits is set"},
    {"ready", "OFFSET:MASK", "A job runs until all of these bits are set"},
    {"arguments", "START:SIZE[:START:SIZE]...", "The registers that a program sets"},
    {"results", "START:SIZE[:START:SIZE]...", "The registers that the device sets"},
    {"clear_on_read", "OFFSET:MASK[:OFFSET:MASK]...", "Bits that clear when they are read"},
    {"clear_on_write", "OFFSET:MASK[:OFFSET:MASK]...", "Bits that clear when a 1 is written"},
    {"toggle", "OFFSET:MASK[:OFFSET:MASK]...", "Bits that toggle when a 1 is written"},
    {"valid_flag", "VALUE", "A result that reads as this, and then as 0, clears when it is read"},
    {"interrupt", "OFFSET:MASK", "The device interrupts while any of these bits is set"},
    {"enable", "OFFSET:MASK", "It does so only if any of these is set too"},
    {"acknowledge", "OFFSET", "Writing ones here clears the bits of interrupt"},
    {"lag_ms", "N", "How long after a job's end its interrupt can come (default 0)"},
    {""},
};

static void* devices;

struct device* device_of(dev_t dev) {
    return ddi_get_soft_state(devices, (int)(getminor(dev) % MAX_INSTANCES));
}

static offset_t size_of_all(const struct layout* layout) {
    const struct register_set* last = &layout->sets[layout->set_count - 1];
    return last->start + whole_pages(last->size);
}

/* The first device that has any of those addresses. */
static struct device* device_in(offset_t address, offset_t size) {
    struct device* device = NULL;
    for (int instance = 0; (device = ddi_get_soft_state(devices, instance)) != NULL; ++instance) {
        if (device->base >= 0 && address - device->base < size_of_all(&device->layout) &&
            device->base - address < size)
            break;
    }
    return device;
}

struct device* device_at_address(offset_t address) {
    return device_in(address, 1);
}

static bool read_base(struct device* device) {
    const struct layout* layout = &device->layout;
    if (!ddi_prop_exists(DDI_DEV_T_ANY, layout->dip, DDI_PROP_DONTPASS, "base"))
        return true;
    const offset_t given =
        ddi_prop_get_int64(DDI_DEV_T_ANY, layout->dip, DDI_PROP_DONTPASS, "base", -1);
    const offset_t base = P2ALIGN(given, (offset_t)PAGESIZE);
    if (given < 0 || given > MAXOFFSET_T - size_of_all(layout) ||
        (given != base && given - base != skew_of(layout->sets)))
        return REFUSE(layout,
                      "base must be an address at the start of a page, as in base=0x43c00000");
    const struct device* other = device_in(base, size_of_all(layout));
    if (other != NULL)
        return REFUSE(layout, "at base=%#llx it overlaps the device at %#llx", given, other->base);
    device->base = base;
    return true;
}

static bool read_direct(struct device* device) {
    dev_info_t* dip = device->layout.dip;
    /* A model's accesses are trapped in any case, so by default the driver sees and counts them. */
    const bool is_model = ddi_prop_exists(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, "model");
    const int direct = ddi_prop_get_int(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, "direct", 1);
    if (direct != 0 && direct != 1)
        return REFUSE(&device->layout, "direct must be 0 or 1");
    device->may_be_direct =
        direct && (!is_model || ddi_prop_exists(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, "direct"));
    return direct ||
           ddi_umem_alloc(size_of_all(&device->layout), DDI_UMEM_SLEEP, &device->decoy) != NULL;
}

static bool read_properties(struct device* device, dev_info_t* dip) {
    if (!real_find(&device->real, dip) || !layout_read(&device->layout, dip))
        return false;
    if (device->layout.set_count > MAX_MAPS)
        return REFUSE(&device->layout, "a UIO device has at most %d maps, and each reg= is one",
                      MAX_MAPS);
    return read_base(device) && read_direct(device) && buffers_start(device) &&
           protocol_read(&device->protocol, &device->layout);
}

static void free_device(dev_info_t* dip, struct device* device) {
    ddi_remove_minor_node(dip, NULL);
    if (device->opens != NULL)
        interrupts_finish(device);
    if (device->common != NULL)
        contexts_finish(device);
    buffers_finish(device);
    if (device->decoy != NULL)
        ddi_umem_free(device->decoy);
    protocol_free(&device->protocol);
    layout_free(&device->layout);
    real_free(&device->real);
    ddi_soft_state_free(devices, ddi_get_instance(dip));
}

static int uio_attach(dev_info_t* dip, ddi_attach_cmd_t command) {
    const int instance = ddi_get_instance(dip);
    if (command != DDI_ATTACH || instance >= MAX_INSTANCES ||
        ddi_soft_state_zalloc(devices, instance) != DDI_SUCCESS)
        return DDI_FAILURE;
    struct device* device = ddi_get_soft_state(devices, instance);
    device->base = -1;
    if (read_properties(device, dip) && files_show(device) && contexts_start(device) &&
        interrupts_start(device))
        return DDI_SUCCESS;
    free_device(dip, device);
    return DDI_FAILURE;
}

static int uio_detach(dev_info_t* dip, ddi_detach_cmd_t command) {
    if (command != DDI_DETACH)
        return DDI_FAILURE;
    free_device(dip, ddi_get_soft_state(devices, ddi_get_instance(dip)));
    return DDI_SUCCESS;
}

static int uio_open(dev_t* dev, int flags __unused, int type __unused, cred_t* cred __unused) {
    return ROLE_OF(*dev) == NODE ? interrupts_open(dev) : 0;
}

static int uio_close(dev_t dev, int flags __unused, int type __unused, cred_t* cred __unused) {
    if (ROLE_OF(dev) == NODE)
        interrupts_close(dev);
    return 0;
}

static bool is_of_buffer(dev_t dev) {
    return ROLE_OF(dev) == BUFFER || ROLE_OF(dev) == BUFFER_SETTING;
}

static int uio_read(dev_t dev, struct uio* uio, cred_t* cred __unused) {
    if (is_of_buffer(dev))
        return buffers_transfer(dev, uio, UIO_READ);
    return ROLE_OF(dev) == NODE ? interrupts_read(dev, uio) : files_read(dev, uio);
}

static int uio_write(dev_t dev, struct uio* uio, cred_t* cred __unused) {
    if (is_of_buffer(dev))
        return buffers_transfer(dev, uio, UIO_WRITE);
    return ROLE_OF(dev) == NODE ? interrupts_write(dev, uio) : files_write(dev, uio);
}

static int uio_ioctl(dev_t dev __unused, int command __unused, intptr_t arg __unused,
                     int mode __unused, cred_t* cred __unused, int* result __unused) {
    return ENOTTY;
}

static struct cb_ops uio_cb_ops = {
    .cb_open = uio_open,
    .cb_close = uio_close,
    .cb_read = uio_read,
    .cb_write = uio_write,
    .cb_ioctl = uio_ioctl,
    .cb_devmap = uio_devmap,
    .cb_segmap = uio_segmap,
    .cb_chpoll = uio_chpoll,
    .cb_flag = D_MP | D_DEVMAP,
};
static struct dev_ops uio_dev_ops = {
    .devo_rev = DEVO_REV,
    .devo_attach = uio_attach,
    .devo_detach = uio_detach,
    .devo_cb_ops = &uio_cb_ops,
};
static struct modldrv uio_modldrv = {&mod_driverops, "a UIO device for each process", &uio_dev_ops};
static struct modlinkage uio_linkage = {MODREV_1, {&uio_modldrv}};

int _init(void) {
    const int error = mod_install(&uio_linkage);
    return error != 0 ? error : ddi_soft_state_init(&devices, sizeof(struct device), 1);
}

int _info(struct modinfo* info) {
    return mod_info(&uio_linkage, info);
}

int _fini(void) {
    if (mod_remove(&uio_linkage) != 0)
        return EBUSY;
    ddi_soft_state_fini(&devices);
    return 0;
}
