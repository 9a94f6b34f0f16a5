/* What programs find in /dev and /sys: the files of a UIO device, and none of the real one's. */
#include "device.h"

#include <devmap/files.h>

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* Where a simulated device says that its registers are, if it has no base. */
#define MADE_UP_ADDRESS(instance) (0x40000000 + (offset_t)(instance) * 0x1000000)
#define TEXT_SIZE 256
/* Among the numbers that Linux leaves for local use. */
#define BUFFER_MAJOR 120

enum { PCI_BARS = 6, PCI_CONFIG_SIZE = 256 };
/* The bit of the command register that uio_pci_generic sets at each interrupt. */
enum { INTX_DISABLE_BYTE = 5, INTX_DISABLE = 0x04 };

/* The device whose files are being added. Once one has failed, the rest are passed over. */
struct showing {
    struct device* device;
    int instance;
    char node[TEXT_SIZE];
    char name[TEXT_SIZE];
    char directory[PATH_MAX];
    bool has_failed;
};

__attribute__((format(printf, 3, 4))) static void add(struct showing* showing, devmap_file_t file,
                                                      const char* path_format, ...) {
    char path[PATH_MAX];
    va_list arguments;
    va_start(arguments, path_format);
    vsnprintf(path, sizeof path, path_format, arguments);
    va_end(arguments);
    file.path = path;
    showing->has_failed =
        showing->has_failed || devmap_add_file(showing->device->layout.dip, &file) != 0;
}

__attribute__((format(printf, 4, 5))) static void
add_text(struct showing* showing, const char* folder, const char* name, const char* format, ...) {
    char text[2 * TEXT_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    add(showing, (devmap_file_t){.mode = S_IFREG | 0444, .text = text}, "%s/%s%s",
        showing->directory, folder, name);
}

static devmap_file_t link_to(const char* target) {
    return (devmap_file_t){.mode = S_IFLNK | 0777, .text = target};
}

static devmap_file_t served(const struct showing* showing, mode_t mode, uint_t role, off_t size) {
    return (devmap_file_t){.mode = mode, .minor = MINOR(showing->instance, role), .size = size};
}

/* Leaves `text` as it is if there is no such property. */
static void read_property(dev_info_t* dip, const char* name, char text[TEXT_SIZE]) {
    char* given = NULL;
    if (ddi_prop_lookup_string(DDI_DEV_T_ANY, dip, DDI_PROP_DONTPASS, name, &given) !=
        DDI_PROP_SUCCESS)
        return;
    snprintf(text, TEXT_SIZE, "%s", given);
    ddi_prop_free(given);
}

/* A PCI device's resourceN file is another way to the same registers. */
static void add_bar(struct showing* showing, int number, uint64_t address) {
    const struct device* device = showing->device;
    for (int bar = 0; device->real.config >= 0 && bar < PCI_BARS; ++bar) {
        if (real_read_number(device->real.parent, "resource", bar) != address)
            continue;
        add(showing,
            served(showing, S_IFREG | 0600, FIRST_BAR_FILE + number,
                   device->layout.sets[number].size),
            "%s/resource%d", device->real.parent, bar);
        add(showing, (devmap_file_t){0}, "%s/resource%d_wc", device->real.parent, bar);
    }
}

static void add_map(struct showing* showing, int number) {
    const struct device* device = showing->device;
    const struct register_set* set = &device->layout.sets[number];
    char name[TEXT_SIZE];
    strlcpy(name, showing->name, sizeof name);
    u_longlong_t address =
        (device->base >= 0 ? device->base : MADE_UP_ADDRESS(showing->instance)) + set->start;
    u_longlong_t offset = skew_of(set);

    char real[PATH_MAX];
    if (real_map_of(device->layout.dip, number, real)) {
        const uint64_t real_address = real_read_number(real, "addr", 0);
        real_read_line(real, "name", 0, name, sizeof name);
        /* Some kernel drivers leave the odd bytes in the address. */
        offset = real_read_number(real, "offset", 0);
        address = device->base >= 0 ? address + (real_address & PAGEOFFSET) : real_address;
        add_bar(showing, number, (real_address & PAGEMASK) + skew_of(set));
    }
    char folder[32];
    snprintf(folder, sizeof folder, "maps/map%d/", number);
    add_text(showing, folder, "name", "%s\n", name);
    add_text(showing, folder, "addr", "0x%016llx\n", address);
    add_text(showing, folder, "size", "0x%016llx\n", set->size + offset);
    add_text(showing, folder, "offset", "0x%llx\n", offset);
}

/* Where the real device has a file of the same path, ours has been added first, and stands. */
static void hide_real_device(struct showing* showing) {
    const struct real_device* real = &showing->device->real;
    const char* name = strrchr(real->directory, '/') + 1;
    const devmap_file_t hidden = {0};
    if (real->config >= 0)
        add(showing, served(showing, S_IFREG | 0644, CONFIG_FILE, PCI_CONFIG_SIZE), "%s/config",
            real->parent);
    if (strcmp(name, showing->node) == 0) {
        for (int map = showing->device->layout.set_count; map < MAX_MAPS; ++map)
            add(showing, hidden, "%s/maps/map%d", real->directory, map);
        return;
    }
    add(showing, hidden, "/dev/%s", name);
    add(showing, hidden, "/sys/class/uio/%s", name);
    add(showing, hidden, "/sys/dev/char/%u:%u", getmajor(real->numbers), getminor(real->numbers));
    add(showing, hidden, "%s", real->directory);
}

/* The node's directory is in the real parent's, if any, so that all else there can be reached. */
static void add_directory(struct showing* showing) {
    const struct device* device = showing->device;
    const bool is_real = device->real.directory[0] != '\0';
    char parent[TEXT_SIZE];
    if (is_real)
        strlcpy(parent, device->real.parent, sizeof parent);
    else
        snprintf(parent, sizeof parent, "/sys/devices/platform/devmap-uio.%d", showing->instance);
    snprintf(showing->directory, sizeof showing->directory, "%s/uio/%s", parent, showing->node);

    uint_t minor_number = showing->instance;
    if (strncmp(showing->node, "uio", 3) == 0)
        minor_number = (uint_t)strtoul(showing->node + 3, NULL, 10);
    const major_t major_number =
        is_real ? getmajor(device->real.numbers) : ddi_driver_major(device->layout.dip);
    devmap_file_t node = served(showing, S_IFCHR | 0660, NODE, 0);
    node.numbers = makedevice(major_number, minor_number);
    add(showing, node, "/dev/%s", showing->node);

    char target[PATH_MAX + 8];
    snprintf(target, sizeof target, "../..%s", showing->directory + strlen("/sys"));
    add(showing, link_to(target), "/sys/class/uio/%s", showing->node);
    add(showing, link_to(target), "/sys/dev/char/%u:%u", major_number, minor_number);
    snprintf(target, sizeof target, "../../..%s", strrchr(parent, '/'));
    add(showing, link_to(target), "%s/device", showing->directory);
    add(showing, link_to("/sys/class/uio"), "%s/subsystem", showing->directory);
    if (!is_real)
        add(showing, link_to("../../../bus/platform"), "%s/subsystem", parent);

    char version[TEXT_SIZE] = "devicetree";
    if (is_real)
        real_read_line(device->real.directory, "version", 0, version, sizeof version);
    add_text(showing, "", "name", "%s\n", showing->name);
    add_text(showing, "", "version", "%s\n", version);
    add_text(showing, "", "dev", "%u:%u\n", major_number, minor_number);
    add_text(showing, "", "uevent", "MAJOR=%u\nMINOR=%u\nDEVNAME=%s\n", major_number, minor_number,
             showing->node);
    add(showing, served(showing, S_IFREG | 0444, EVENT_FILE, (off_t)PAGESIZE), "%s/event",
        showing->directory);
}

/* They are numbered through all devices. */
static void add_buffer(struct showing* showing, uint_t index) {
    static uint_t buffers_shown;
    static const char* const settings[BUFFER_SETTING_COUNT] = {BUFFER_SETTINGS};
    const struct buffer_slot* slot = &showing->device->slots[index];
    const uint_t number = buffers_shown++;
    devmap_file_t file = served(showing, S_IFCHR | 0660, BUFFER, 0);
    file.minor |= index << OPEN_SHIFT;
    file.numbers = makedevice(BUFFER_MAJOR, number);
    add(showing, file, "/dev/udmabuf%u", number);

    snprintf(showing->directory, sizeof showing->directory,
             "/sys/devices/virtual/u-dma-buf/udmabuf%u", number);
    char target[PATH_MAX + 8];
    snprintf(target, sizeof target, "../..%s", showing->directory + strlen("/sys"));
    add(showing, link_to(target), "/sys/class/u-dma-buf/udmabuf%u", number);
    /* The class's name before the module's version 2. */
    add(showing, link_to(target), "/sys/class/udmabuf/udmabuf%u", number);
    add_text(showing, "", "phys_addr", "0x%016" PRIx64 "\n", slot->address);
    add_text(showing, "", "size", "%zu\n", slot->size);
    add_text(showing, "", "dma_coherent", "1\n");
    add_text(showing, "", "dev", "%d:%u\n", BUFFER_MAJOR, number);
    for (uint_t setting = 0; setting < BUFFER_SETTING_COUNT; ++setting) {
        file = served(showing, S_IFREG | 0664, BUFFER_SETTING, (off_t)PAGESIZE);
        file.minor |= (setting * MAX_BUFFERS + index) << OPEN_SHIFT;
        add(showing, file, "%s/%s", showing->directory, settings[setting]);
    }
}

bool files_show(struct device* device) {
    dev_info_t* dip = device->layout.dip;
    struct showing showing = {.device = device, .instance = ddi_get_instance(dip), .name = "uio"};
    const bool is_real = device->real.directory[0] != '\0';
    snprintf(showing.node, sizeof showing.node, "uio%d", showing.instance);
    read_property(dip, "node", showing.node);
    read_property(dip, "model", showing.name);
    if (is_real)
        real_read_line(device->real.directory, "name", 0, showing.name, sizeof showing.name);
    read_property(dip, "name", showing.name);
    if (showing.node[0] == '\0' || showing.node[0] == '.' || strpbrk(showing.node, "/\t\n") != NULL)
        return REFUSE(&device->layout, "node needs a file's name, as in node=uio1");
    if (ddi_create_minor_node(dip, showing.node, S_IFCHR, MINOR(showing.instance, NODE), DDI_PSEUDO,
                              0) != DDI_SUCCESS)
        return false;

    add_directory(&showing);
    for (int number = 0; number < device->layout.set_count; ++number)
        add_map(&showing, number);
    if (is_real)
        hide_real_device(&showing);
    if (device->base >= 0) {
        devmap_file_t memory = served(&showing, S_IFCHR | 0660, PHYSICAL_MEMORY, 0);
        memory.numbers = makedevice(1, 1);
        add(&showing, memory, "/dev/mem");
    }
    for (uint_t index = 0; index < device->slot_count; ++index)
        add_buffer(&showing, index);
    return !showing.has_failed;
}

/* Configuration space as the caller is to see it, with its own mask. Returns how much there is. */
static ssize_t read_config(struct device* device, const struct context* context, uint8_t* config) {
    const ssize_t size = pread(device->real.config, config, PCI_CONFIG_SIZE, 0);
    config[INTX_DISABLE_BYTE] &= ~INTX_DISABLE;
    config[INTX_DISABLE_BYTE] |= context->is_masked ? INTX_DISABLE : 0;
    return size;
}

int files_read(dev_t dev, struct uio* uio) {
    struct device* device = device_of(dev);
    uint8_t bytes[PCI_CONFIG_SIZE] = {0};
    ssize_t size = -1;
    mutex_enter(&device->lock);
    const struct context* context = context_of(device, curproc);
    if (context != NULL && ROLE_OF(dev) == EVENT_FILE)
        size = snprintf((char*)bytes, sizeof bytes, "%u\n", context->interrupts);
    else if (context != NULL && ROLE_OF(dev) == CONFIG_FILE)
        size = read_config(device, context, bytes);
    mutex_exit(&device->lock);
    if (size < 0 || uio->uio_loffset >= size)
        return size < 0 ? EIO : 0;
    return uiomove(bytes + uio->uio_loffset, size - uio->uio_loffset, UIO_READ, uio);
}

/* Each process has its own INTx bit. The rest is changed only for a device that is passed through.
 */
static int write_config(struct context* context, const uint8_t* bytes, offset_t start,
                        size_t size) {
    struct device* device = context->device;
    uint8_t config[PCI_CONFIG_SIZE] = {0};
    read_config(device, context, config);
    const offset_t at = INTX_DISABLE_BYTE - start;
    const bool has_mask = at >= 0 && at < (offset_t)size;
    if (has_mask)
        config[INTX_DISABLE_BYTE] =
            (config[INTX_DISABLE_BYTE] & ~INTX_DISABLE) | (bytes[at] & INTX_DISABLE);
    if (memcmp(config + start, bytes, size) != 0) {
        if (is_switched(device) || device->decoy != NULL) {
            dev_err(device->layout.dip, CE_WARN,
                    "pid %d may change nothing in PCI configuration space but its INTx bit",
                    ddi_get_pid());
            return EPERM;
        }
        if (pwrite(device->real.config, bytes, size, start) < 0)
            return EACCES;
    }
    if (has_mask && device->line != NULL)
        interrupts_set_mask(context, (bytes[at] & INTX_DISABLE) != 0);
    return 0;
}

int files_write(dev_t dev, struct uio* uio) {
    struct device* device = device_of(dev);
    const offset_t start = uio->uio_loffset;
    if (ROLE_OF(dev) != CONFIG_FILE || start >= PCI_CONFIG_SIZE)
        return EIO;
    uint8_t bytes[PCI_CONFIG_SIZE];
    const size_t size = MIN(uio->uio_resid, PCI_CONFIG_SIZE - start);
    int error = uiomove(bytes, size, UIO_WRITE, uio);
    if (error != 0)
        return error;
    mutex_enter(&device->lock);
    struct context* context = context_of(device, curproc);
    error = context != NULL ? write_config(context, bytes, start, size) : ESRCH;
    mutex_exit(&device->lock);
    /* A call that has taken some bytes would not be seen to fail. */
    if (error != 0)
        uio->uio_resid += (ssize_t)size;
    return error;
}
