/*
 * A model that is 64 KiB of memory, on a bus of 4 bytes that it insists on. Its last word is a bus
 * error. FLAW builds one that is wrong in some way.
 */
#include <devmap/device_model.h>

#include <stdlib.h>
#include <string.h>

#define SIZE 65536
#ifndef FLAW
#define FLAW 0
#endif

static int is_answered(uint64_t offset, unsigned width) {
    if (width > 4 || (width & (width - 1)) != 0 || offset % width != 0)
        abort();
    return offset < SIZE - 4;
}

static int ram_read(void* state, uint64_t offset, unsigned width, uint64_t* value) {
    memcpy(value, (char*)state + offset, width);
    return !is_answered(offset, width);
}

static int ram_write(void* state, uint64_t offset, unsigned width, uint64_t value) {
    memcpy((char*)state + offset, &value, width);
    return !is_answered(offset, width);
}

static void* ram_create(struct devmap_host* host) {
    if (FLAW != 3)
        return calloc(1, SIZE);
    host->log(host, "no licence\nfor this core");
    return NULL;
}

const struct devmap_device_model devmap_device_model = {
    .revision = DEVMAP_DEVICE_MODEL_REV + (FLAW == 1),
    .bus_width = FLAW == 2 ? 3 : 4,
    .name = "ram",
    .size = SIZE,
    .create = ram_create,
    .destroy = free,
    .read = ram_read,
    .write = ram_write,
};
